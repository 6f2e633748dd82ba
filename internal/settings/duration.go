package settings

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// Day is the unit that time.Duration lacks.
const Day = 24 * time.Hour

// Duration is a time.Duration written as text, such as "200ms", "5m" or "30d".
type Duration time.Duration

var errDuration = errors.New(`not a duration; write a number and a unit, such as "200ms", "5m", "24h" or "30d"`)

// ParseDuration reads what time.ParseDuration does, and days, but nothing
// negative.
func ParseDuration(text string) (Duration, error) {
	var total time.Duration
	if count, rest, hasDays := strings.Cut(text, "d"); hasDays {
		days, err := strconv.ParseFloat(count, 64)
		if err != nil || strings.Trim(count, "0123456789.") != "" || days*float64(Day) >= math.MaxInt64 {
			return 0, errDuration
		}
		total = time.Duration(days * float64(Day))
		if text = rest; text == "" {
			return Duration(total), nil
		}
	}
	rest, err := time.ParseDuration(text)
	if err != nil || rest < 0 || total+rest < 0 {
		return 0, errDuration
	}
	return Duration(total + rest), nil
}

// Std returns d as a time.Duration.
func (d Duration) Std() time.Duration { return time.Duration(d) }

// String returns the short form that people write: "5m", "24h", "30d".
func (d Duration) String() string {
	if d.Std() > Day && d.Std()%Day == 0 {
		return strconv.FormatInt(int64(d.Std()/Day), 10) + "d"
	}
	text := d.Std().String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDuration(string(text))
	return err
}
