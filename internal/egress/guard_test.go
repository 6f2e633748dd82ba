package egress_test

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

func TestGuardAllowsOnlyPublicAndListedAddresses(t *testing.T) {
	t.Parallel()
	guard := egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")})
	for text := range strings.FieldsSeq(`93.184.216.34 172.32.0.1 100.128.0.1 2606:2800:220:1::1 ::ffff:93.184.216.34
		64:ff9b::5db8:d822 10.1.2.3 ::ffff:10.1.2.3`) {
		if err := guard.Check(netip.MustParseAddr(text)); err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
	for text := range strings.FieldsSeq(`0.0.0.0 0.1.2.3 127.0.0.1 10.2.0.1 172.16.0.1 192.168.1.1 169.254.169.254 100.64.0.1
		168.63.129.16 192.0.0.1 198.18.0.1 203.0.113.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1%eth0 fd00::1 ff02::1
		::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::7f00:1 64:ff9b:1::1 2002:7f00:1::1 2001::1 2001:db8::1`) {
		failsWith(t, guard.Check(netip.MustParseAddr(text)), egress.Blocked, "--allow-network")
	}
	failsWith(t, (*egress.Guard)(nil).Check(netip.MustParseAddr("10.1.2.3")), egress.Blocked, "--allow-network 10.1.2.3/32")
}

func TestCheckURL(t *testing.T) {
	t.Parallel()
	var guard *egress.Guard
	for _, url := range []string{"https://example.com/in", "http://localhost:8080", "tls://logs.example.com", "tcp://1e100.example:514", egress.ReceiverURL} {
		if err := guard.CheckURL(url); err != nil {
			t.Errorf("%s: %v", url, err)
		}
	}
	for url, want := range map[string]string{
		"http://127.0.0.1": "not public", "http://[::1]:80": "not public", "tcp://10.0.0.1:514": "not public",
		"http://2130706433": "four decimal numbers", "http://0x7f.0x1": "four decimal numbers",
		"http://0177.0.0.1": "four decimal numbers", "http://127.1.": "four decimal numbers",
		"example.com": "must start with", "file://host": "must start with", "https://": "no host",
		"tcp://example.com": "needs a port", "https://example.com:0": "port", "https://example.com:65536": "port", "https://a b": "cannot be parsed",
	} {
		err := guard.CheckURL(url + "/s3cr3t")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cr3t") {
			t.Errorf("%s: got %v, want %q", url, err, want)
		}
	}
}

// fakeNetwork resolves every name to its answers, and connects to nothing.
type fakeNetwork struct{ answers, dialled []string }

func (n *fakeNetwork) config() egress.Config {
	return egress.Config{
		Resolve: func(context.Context, string) (addrs []netip.Addr, _ error) {
			for _, text := range n.answers {
				addrs = append(addrs, netip.MustParseAddr(text))
			}
			return addrs, nil
		},
		Dial: func(_ context.Context, _, address string) (net.Conn, error) {
			n.dialled = append(n.dialled, address)
			return nil, syscall.ECONNREFUSED
		},
	}
}

func TestEachConnectionGoesToACheckedAddress(t *testing.T) {
	t.Parallel()
	network := &fakeNetwork{}
	client := newClient(t, network.config())
	stream := client.Stream("tcp://siem.example:80", egress.TLS{})
	for _, step := range []struct {
		answers, dialled []string
		class            egress.Class
	}{
		{[]string{"93.184.216.34", "10.0.0.1", "93.184.216.35"}, []string{"93.184.216.34:80", "93.184.216.35:80"}, egress.Refused},
		{[]string{"10.0.0.1"}, nil, egress.Blocked}, // the same name, now pointing inside
		{nil, nil, egress.DNS},
	} {
		*network = fakeNetwork{answers: step.answers}
		_, err := client.Do(t.Context(), egress.Request{URL: "http://siem.example/in"})
		failsWith(t, err, step.class, "")
		failsWith(t, stream.Write(t.Context(), []byte("x"), 0), step.class, "")
		if want := slices.Repeat(step.dialled, 2); !slices.Equal(network.dialled, want) {
			t.Errorf("%v: dialled %v, want %v", step.answers, network.dialled, want)
		}
	}
}
