package bench

import (
	"crypto/rand"
	"fmt"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/policy"
)

// The paper's example, which its measurements may or may not have used.
const paperPolicy = `"Year:2024" AND "Department:history" NOT "Department:biology"`

var paperAttributes = []string{"Year:2024", "Department:history"}

const (
	paperDimension = 10
	paperRuns      = 5
)

// Times are those of Setup, KeyGen, Enc (of all clients) and Dec (of one pair).
type Times [4]time.Duration

// Case is one case of the paper's efficiency analysis.
type Case struct {
	Clients, Items int // the paper's N and l
	// Published is from Zhang and Han: JPBC's type F curve, in Java, on an
	// Intel i7-11800H.
	Published Times
	Measured  Times
}

// Paper runs the three cases, each the mean of five runs as in the paper.
func Paper() ([]Case, error) {
	const us = time.Microsecond
	cases := []Case{
		{Clients: 5, Items: 5, Published: Times{558600 * us, 348400 * us, 3256800 * us, 2090800 * us}},
		{Clients: 10, Items: 5, Published: Times{559600 * us, 346600 * us, 6309800 * us, 2144400 * us}},
		{Clients: 10, Items: 10, Published: Times{560400 * us, 362600 * us, 12530600 * us, 2802600 * us}},
	}
	for i := range cases {
		for range paperRuns {
			if err := cases[i].run(); err != nil {
				return nil, err
			}
		}
	}
	return cases, nil
}

func (c *Case) run() error {
	p, err := policy.Parse(paperPolicy)
	if err != nil {
		return err
	}
	attributes, err := policy.ParseSet(paperAttributes...)
	if err != nil {
		return err
	}
	step, start := 0, time.Now()
	lap := func() {
		c.Measured[step] += time.Since(start) / paperRuns
		step, start = step+1, time.Now()
	}

	master, err := crypto.Setup(rand.Reader, paperDimension)
	if err != nil {
		return err
	}
	keys := make([]*crypto.ClientKey, c.Clients)
	for k := range keys {
		if keys[k], err = master.Enroll(fmt.Sprint("client", k), 1); err != nil {
			return err
		}
	}
	lap()
	grant, err := master.KeyGen(rand.Reader, crypto.GrantSpec{Name: "study", Clients: []string{keys[0].Name(), keys[1].Name()}, Policy: p})
	if err != nil {
		return err
	}
	lap()
	sets := make([][][]byte, c.Clients)
	for k, key := range keys {
		items := make([]crypto.Item, c.Items)
		for i := range items {
			items[i].ID = fmt.Append(nil, k+i) // neighbours share all but one
		}
		if sets[k], err = key.Encrypt(rand.Reader, crypto.SetSpec{Tag: "paper", Attributes: attributes}, items); err != nil {
			return err
		}
	}
	lap()
	shared, err := grant.Intersect(append(sets[0], sets[1]...))
	lap()
	if err == nil && len(shared) != c.Items-1 {
		err = fmt.Errorf("the paper's case gave %d shared items instead of %d", len(shared), c.Items-1)
	}
	return err
}
