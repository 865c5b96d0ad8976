//go:build unix

package integration

import (
	"fmt"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// loseCache removes what the workers keep of some rounds, also of the one under way.
func (c *chaos) loseCache() {
	conn, _ := c.connect(subject.Operator)
	defer conn.Close()
	for round := range c.files {
		if token := protocol.CacheToken(fmt.Sprint("round-", round)); c.random.IntN(2) == 0 {
			c.ok(conn.Purge(c.Context(), subject.StateStream("study"), subject.State("study", token, ">")))
		}
	}
}

// checkAlignments aligns every round, and the last once more after a replay.
func (c *chaos) checkAlignments() {
	var (
		tag   string
		order []string
	)
	for round, files := range c.files {
		tag = fmt.Sprint("round-", round)
		c.eventually("the state of "+tag+" is gone", func() bool {
			return c.count(subject.StateStream("study"), subject.State("study", subject.Tag(tag), ">")) == 0
		})
		order = c.aligned(c.clients[0], "study", tag, files[0])
		c.same(order, c.want[tag])
		c.equal(c.aligned(c.clients[1], "study", tag, files[1]), fmt.Sprint(order))
	}
	c.replay(c.reader("study", ""), tag)
	c.equal(c.aligned(c.clients[0], "study", tag, c.files[len(c.files)-1][0]), fmt.Sprint(order))
	m := must(must(party.Load(c.key(c.clients[0]), c.settings, keyfile.Client))(c).Journal.Set(tag))(c)
	c.equal(m.Kind(sibling.Token{}).Name, c.kind.Name)
}
