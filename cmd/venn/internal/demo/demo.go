// Package demo tells Venn's story on generated data, through the real pipeline.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/local"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// paperPolicy is the example of Zhang and Han's paper.
const paperPolicy = `"Year:2024" AND "Department:history" NOT "Department:biology"`

const (
	population = 4000
	setSize    = 1500
)

var (
	everyone = []string{"alice", "bob", "carol"}
	history  = []string{"Year:2024", "Department:history"}
)

type demo struct {
	*local.Deployment
	out     io.Writer
	random  *rand.Rand
	clients map[string]*producer.Producer
	sets    map[[2]string][]string // by tag and client, in the clear, to check results
}

// Run writes the story to out. It fails if a result differs from the plain
// intersection, or if the policy lets through what it should deny.
func Run(ctx context.Context, out io.Writer) (err error) {
	d := &demo{out: out, random: rand.New(rand.NewPCG(2024, 12)), clients: map[string]*producer.Producer{}, sets: map[[2]string][]string{}}
	if d.Deployment, err = local.Start(ctx, ""); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	d.say("Venn finds the records that organisations share, and shows nothing else.")
	d.say("1. A host invites alice, bob and carol. Each draws a key that only it holds.")
	for _, name := range everyone {
		if d.clients[name], err = d.Invite(ctx, name, producer.Options{}); err != nil {
			return err
		}
	}
	if err := d.live(ctx); err != nil {
		return err
	}
	if err := d.later(ctx); err != nil {
		return err
	}
	if err := d.census(ctx); err != nil {
		return err
	}
	d.say("\nTry your own files: venn intersect a.csv b.csv --id email")
	return nil
}

func (d *demo) say(line string) { fmt.Fprintln(d.out, line) }

func (d *demo) live(ctx context.Context) error {
	study := keyauthority.GrantSpec{Name: "study", Clients: []string{"alice", "bob"}, Policy: paperPolicy}
	reader, err := d.Propose(ctx, study, aggregator.ReaderOptions{})
	if err != nil {
		return err
	}
	defer reader.Close()
	if _, err := d.Approve(ctx, study.Name, study.Clients...); err != nil {
		return err
	}
	ctx, stop := d.Work(ctx, study.Name, 2)
	defer stop()
	d.say("2. Alice, bob and the holder of grant \"study\" compare fingerprints and approve.")
	d.say("   Its policy: " + paperPolicy)

	d.say("\n3. Round \"spring\". Clients encrypt, publish and leave; two workers compute.")
	if err := d.publish(ctx, producer.Set{Tag: "spring", Attributes: history}, everyone...); err != nil {
		return err
	}
	d.say(fmt.Sprintf("   %s: %d IDs each, %s", strings.Join(everyone, ", "), setSize, strings.Join(history, " ")))
	res, err := reader.Result(ctx, "spring", local.Patience)
	if err == nil {
		err = d.check(ctx, res, study.Clients)
	}
	if err != nil {
		return err
	}

	d.say("\n4. Round \"summer\". Bob's set now has an attribute that the policy forbids.")
	allowed := producer.Set{Tag: "summer", Attributes: history}
	forbidden := producer.Set{Tag: "summer", Attributes: append(history, "Department:biology")}
	if err := errors.Join(d.publish(ctx, allowed, "alice"), d.publish(ctx, forbidden, "bob")); err != nil {
		return err
	}
	d.say(fmt.Sprintf("   bob: %d IDs, %s", setSize, strings.Join(forbidden.Attributes, " ")))
	var outcome *aggregator.RoundError
	if _, err = reader.Result(ctx, "summer", local.Patience); !errors.Is(err, aggregator.ErrDenied) || !errors.As(err, &outcome) {
		return errors.Join(errors.New("round summer should have been denied"), err)
	}
	d.say("   => denied, with no ID and no count:\n      " + strings.Replace(outcome.Reason, ": ", ":\n      ", 1))
	return nil
}

func (d *demo) later(ctx context.Context) error {
	d.say("\n5. The host proposes \"audit\", over all three, and tries it on \"spring\".")
	audit := keyauthority.GrantSpec{Name: "audit", Clients: everyone, Policy: "Year >= 2024"}
	reader, err := d.Propose(ctx, audit, aggregator.ReaderOptions{})
	if err != nil {
		return err
	}
	defer reader.Close()
	if _, err := reader.Replay(ctx, "spring"); !errors.Is(err, aggregator.ErrIncomplete) {
		return errors.Join(errors.New("a grant that nobody has approved should open nothing"), err)
	}
	d.say("   => nothing, as nobody has approved. The three and its holder do, and leave.")
	if _, err := d.Approve(ctx, audit.Name, audit.Clients...); err != nil {
		return err
	}
	d.say("   It now replays \"spring\" from the archive, with no client online.")
	res, err := reader.Replay(ctx, "spring")
	if err != nil {
		return err
	}
	return d.check(ctx, res, audit.Clients)
}

// publish has each of the clients publish a sample of the population.
func (d *demo) publish(ctx context.Context, set producer.Set, clients ...string) error {
	for _, client := range clients {
		var ids []string
		for _, n := range d.random.Perm(population)[:setSize] {
			ids = append(ids, fmt.Sprintf("patient-%04d", n))
		}
		d.sets[[2]string{set.Tag, client}] = ids
		if _, err := d.clients[client].Publish(ctx, set, producer.IDs(ids)); err != nil {
			return err
		}
	}
	return nil
}

// heldBy returns, from the plain sets, the IDs that at least so many of the clients have.
func (d *demo) heldBy(least int, tag string, clients ...string) map[string]int {
	holders := map[string]int{}
	for _, client := range clients {
		for _, id := range d.sets[[2]string{tag, client}] {
			holders[id]++
		}
	}
	maps.DeleteFunc(holders, func(_ string, n int) bool { return n < least })
	return holders
}

func (d *demo) check(ctx context.Context, res *aggregator.Result, clients []string) error {
	holders := d.heldBy(len(clients), res.Tag, clients...)
	var got []string
	for row, err := range res.Rows(ctx) {
		if err != nil {
			return err
		}
		got = append(got, row[0])
	}
	if slices.Sort(got); len(got) == 0 || !slices.Equal(got, slices.Sorted(maps.Keys(holders))) {
		return fmt.Errorf("round %s gave %d IDs, and the plain intersection has %d", res.Tag, len(got), len(holders))
	}
	d.say(fmt.Sprintf("   => %d shared IDs (%s, ...), the same as a plain intersection", len(got), got[0]))
	return nil
}
