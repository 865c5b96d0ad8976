package liartest

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// frame is one operation of the NATS text protocol.
type frame struct {
	verb string
	// args leave out the sizes. They are the subject, then in a delivery the
	// subscription, and then the reply subject if there is one.
	args         []string
	header, data []byte
	raw          []byte
}

// sizesAfter says how many sizes end the line of each verb that has a payload.
var sizesAfter = map[string]int{"PUB": 1, "HPUB": 2, "MSG": 1, "HMSG": 2}

func readFrame(r *bufio.Reader) (frame, error) {
	line, err := r.ReadString('\n')
	words := strings.Fields(line)
	if err != nil || len(words) == 0 {
		return frame{raw: []byte(line)}, err
	}
	f := frame{verb: words[0], args: words[1:], raw: []byte(line)}
	n := sizesAfter[f.verb]
	if n == 0 {
		return f, nil
	}
	sizes := f.args[len(f.args)-n:]
	f.args = f.args[:len(f.args)-n]
	total, headerSize := must(strconv.Atoi(sizes[n-1])), 0
	if n == 2 {
		headerSize = must(strconv.Atoi(sizes[0]))
	}
	payload := make([]byte, total+len("\r\n"))
	_, err = io.ReadFull(r, payload)
	f.header, f.data, f.raw = payload[:headerSize], payload[headerSize:total], append(f.raw, payload...)
	return f, err
}

func (f frame) publishes() bool { return f.verb == "PUB" || f.verb == "HPUB" }
func (f frame) delivers() bool  { return f.verb == "MSG" || f.verb == "HMSG" }

// delivery returns the frame that brings a reply to a subscription.
func delivery(subject, subscription string, r Reply) []byte {
	if len(r.header) == 0 {
		return fmt.Appendf(nil, "MSG %s %s %d\r\n%s\r\n", subject, subscription, len(r.data), r.data)
	}
	total := len(r.header) + len(r.data)
	return fmt.Appendf(nil, "HMSG %s %s %d %d\r\n%s%s\r\n", subject, subscription, len(r.header), total, r.header, r.data)
}
