package synth

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// Each kind of traffic draws from a stream of its own, so that two kinds with
// one seed share their agents and nothing else.
const (
	agentStream = iota + 1
	dayStream
	attackStream
	liveStream
	loadStream
	victimStream
)

// generator draws made-up values. None of them needs escaping in JSON.
type generator struct{ *rand.Rand }

func newGenerator(seed, stream uint64) generator {
	return generator{rand.New(rand.NewPCG(seed, stream))}
}

type person struct {
	first, last      string
	subject, account string
	email, phone     string
	born, document   string
	home             endpoint
}

type agent struct{ id, name string }

type endpoint struct {
	address string
	*place
}

type place struct {
	city, subdivision, country string
	latitude, longitude        float64
	region, language           string
}

var (
	firstNames = strings.Fields("Amara Björn Chiara Dmitri Elif Farid Grace Hiro Inês Jonas Kavya Léa Mateo Noor Oksana Priya Rafael Saoirse Tomas Wen")
	lastNames  = strings.Fields("Abara Bergström Carvalho Dubois Eze Fischer Gupta Haddad Ivanova Jensen Kowalski Lindgren Moreno Nakamura Okafor Petrov Quinn Rossi Silva Tan")

	places = []*place{
		{"Denver", "Colorado", "United States", 39.7392, -104.9903, "us", "en"},
		{"Atlanta", "Georgia", "United States", 33.749, -84.388, "us", "en"},
		{"Portland", "Oregon", "United States", 45.5152, -122.6784, "us", "en-US"},
		{"Toronto", "Ontario", "Canada", 43.6532, -79.3832, "us", "en"},
		{"Porto", "Porto", "Portugal", 41.1496, -8.611, "eu", "pt"},
		{"Leipzig", "Saxony", "Germany", 51.3397, 12.3731, "eu", "de"},
		{"Graz", "Styria", "Austria", 47.0707, 15.4395, "eu", "de-AT"},
		{"Pune", "Maharashtra", "India", 18.5204, 73.8567, "in", "en"},
	}
	office = endpoint{"192.0.2.10", places[0]}
)

func pick[T any](g generator, list []T) T { return list[g.IntN(len(list))] }

func (g generator) chance(percent int) bool { return g.IntN(100) < percent }

func (g generator) between(least, most time.Duration) time.Duration {
	return least + time.Duration(g.Int64N(int64(most-least)))
}

func (g generator) uuid() string {
	var raw [16]byte
	binary.LittleEndian.PutUint64(raw[:], g.Uint64())
	binary.LittleEndian.PutUint64(raw[8:], g.Uint64())
	raw[6], raw[8] = raw[6]&0x0f|0x40, raw[8]&0x3f|0x80
	h := hex.EncodeToString(raw[:])
	return h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
}

func (g generator) letters(n int) string {
	const alphabet = "abcdefghijklmnopqrstuvwxyz234567"
	text := make([]byte, n)
	for i := range text {
		text[i] = alphabet[g.IntN(len(alphabet))]
	}
	return string(text)
}

func (g generator) subject() string { return g.letters(26) + "@" + envID + ".nametag.example" }

func (g generator) person() *person {
	return &person{
		first: pick(g, firstNames), last: pick(g, lastNames),
		subject: g.subject(), account: g.uuid(),
		email:    g.letters(10) + "@example.com",
		phone:    fmt.Sprintf("+1%d55501%02d", 201+g.IntN(700), g.IntN(100)),
		born:     fmt.Sprintf("%d-%02d-%02d", 1958+g.IntN(45), 1+g.IntN(12), 1+g.IntN(28)),
		document: fmt.Sprintf("X%09d", g.IntN(1e9)),
		home:     endpoint{g.address(), pick(g, places)},
	}
}

func (g generator) address() string {
	if g.chance(20) {
		return fmt.Sprintf("2001:db8:%x:%x::1", 1+g.IntN(0xffff), 1+g.IntN(0xffff))
	}
	return numberedAddress(g.IntN(1 << 16))
}

// numberedAddress lies in 198.18.0.0/15, which is reserved for benchmarks.
func numberedAddress(n int) string {
	return fmt.Sprintf("198.%d.%d.%d", 18+n/254/256, n/254%256, 1+n%254)
}

func (g generator) agent() agent {
	return agent{g.uuid(), pick(g, firstNames) + " " + pick(g, lastNames)}
}

// helpDesk returns the first n agents of a seed.
func helpDesk(seed uint64, n int) []agent {
	g := newGenerator(seed, agentStream)
	agents := make([]agent, n)
	for i := range agents {
		agents[i] = g.agent()
	}
	return agents
}
