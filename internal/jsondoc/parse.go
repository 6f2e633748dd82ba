package jsondoc

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// maxDepth bounds the recursion of the parser, and so that of every reader.
const maxDepth = 1000

// Fault says what is wrong with a text.
type Fault int

// The faults.
const (
	UnexpectedByte Fault = iota + 1
	UnexpectedEnd
	TrailingText
	TooDeep
)

// SyntaxError gives a position but no excerpt, since the text around a fault
// may be personal.
type SyntaxError struct {
	Fault  Fault
	Offset int
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("invalid JSON at byte %d", e.Offset+1) }

// extent is the size of an object or array: in bytes, and in entries of the
// index, its own included. The index lists them in the order that they open.
type extent struct{ bytes, entries uint32 }

// parser's methods take the offset at which something starts and return the one
// after it, or failed.
type parser struct {
	text []byte
	at   int
	// index is nil if none is wanted.
	index   []extent
	deepest int
	err     *SyntaxError
}

const failed = -1

// first reads the value at p.at, and moves p.at past it.
func (p *parser) first() (Value, error) {
	start := skipSpace(p.text, p.at)
	end := p.value(start, 0)
	if end == failed {
		return Value{}, p.err
	}
	p.at = end
	return Value{raw: p.text[start:end], index: p.index}, nil
}

func (p *parser) fail(i int) int {
	p.err = &SyntaxError{Fault: UnexpectedByte, Offset: i}
	if i >= len(p.text) {
		p.err.Fault = UnexpectedEnd
	}
	return failed
}

// peek returns the byte at i, or past the end 0, which is valid nowhere.
func (p *parser) peek(i int) byte {
	if uint(i) < uint(len(p.text)) {
		return p.text[i]
	}
	return 0
}

func (p *parser) value(i, depth int) int {
	switch p.peek(i) {
	case '"':
		return p.string(i)
	case '{':
		return p.container(i, depth+1, '}')
	case '[':
		return p.container(i, depth+1, ']')
	case 't':
		return p.literal(i, "true")
	case 'f':
		return p.literal(i, "false")
	case 'n':
		return p.literal(i, "null")
	default:
		return p.number(i)
	}
}

func (p *parser) container(start, depth int, closing byte) int {
	if depth > maxDepth {
		p.err = &SyntaxError{Fault: TooDeep, Offset: start}
		return failed
	}
	p.deepest = max(p.deepest, depth)
	entry := len(p.index)
	if p.index != nil {
		p.index = append(p.index, extent{})
	}
	i := skipSpace(p.text, start+1)
	for more := p.peek(i) != closing; more; {
		if closing == '}' {
			if i = p.name(i); i == failed {
				return failed
			}
		}
		if i = p.value(i, depth); i == failed {
			return failed
		}
		i = skipSpace(p.text, i)
		if more = p.peek(i) == ','; more {
			i = skipSpace(p.text, i+1)
		}
	}
	if p.peek(i) != closing {
		return p.fail(i)
	}
	if p.index != nil {
		p.index[entry] = extent{bytes: uint32(i + 1 - start), entries: uint32(len(p.index) - entry)}
	}
	return i + 1
}

// name reads a member up to its value.
func (p *parser) name(i int) int {
	if p.peek(i) != '"' {
		return p.fail(i)
	}
	if i = p.string(i); i == failed {
		return failed
	}
	if i = skipSpace(p.text, i); p.peek(i) != ':' {
		return p.fail(i)
	}
	return skipSpace(p.text, i+1)
}

func (p *parser) string(i int) int {
	for i++; i != failed; i = p.escape(i) {
		switch i = skipPlain(p.text, i); p.peek(i) {
		case '"':
			return i + 1
		case '\\':
		default:
			return p.fail(i)
		}
	}
	return failed
}

func (p *parser) escape(i int) int {
	switch p.peek(i + 1) {
	case '"', '\\', '/', 'b', 'f', 'n', 'r', 't':
		return i + 2
	case 'u':
		for j := i + 2; j < i+6; j++ {
			if c := p.peek(j); !isDigit(c) && (c|0x20 < 'a' || c|0x20 > 'f') {
				return p.fail(j)
			}
		}
		return i + 6
	default:
		return p.fail(i + 1)
	}
}

func (p *parser) literal(i int, word string) int {
	for j := range len(word) {
		if p.peek(i+j) != word[j] {
			return p.fail(i + j)
		}
	}
	return i + len(word)
}

func (p *parser) number(i int) int {
	if p.peek(i) == '-' {
		i++
	}
	if p.peek(i) == '0' {
		i++
	} else {
		i = p.digits(i)
	}
	if p.peek(i) == '.' {
		i = p.digits(i + 1)
	}
	if p.peek(i)|0x20 == 'e' {
		if i++; p.peek(i) == '+' || p.peek(i) == '-' {
			i++
		}
		i = p.digits(i)
	}
	return i
}

// digits reads one digit or more.
func (p *parser) digits(i int) int {
	if !isDigit(p.peek(i)) {
		return p.fail(i)
	}
	for isDigit(p.peek(i)) {
		i++
	}
	return i
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func skipSpace(text []byte, i int) int {
	for i < len(text) && text[i] <= ' ' && (text[i] == ' ' || text[i] == '\n' || text[i] == '\t' || text[i] == '\r') {
		i++
	}
	return i
}

// skipPlain returns the offset of the next quote, backslash or control
// character. Most of an event is strings, so it tests eight bytes at a time:
// subtracting n from each byte borrows from the top bit of the first one below n.
func skipPlain(text []byte, i int) int {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for ; i+8 <= len(text); i += 8 {
		word := binary.LittleEndian.Uint64(text[i:])
		quotes, backslashes := word^(ones*'"'), word^(ones*'\\')
		if found := ((quotes - ones) | (backslashes - ones) | (word - ones*' ')) &^ word & tops; found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	for i < len(text) && text[i] != '"' && text[i] != '\\' && text[i] >= ' ' {
		i++
	}
	return i
}
