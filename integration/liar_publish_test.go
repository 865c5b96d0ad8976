package integration

import (
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/producer"
)

// trial is one round of a study.
type trial struct {
	*study
	tag       string
	people    map[string][]string // by client
	shared    []string
	refusedBy string // who had refused the grant before it published, if anybody

	orders    map[string][]string // of the rows that clients have aligned, by digest
	registers map[string]register // of their pseudonyms, likewise
}

func (s *study) newRound() *trial {
	const own, all = 7, 10 // so that at least four are shared, and have an order to get wrong
	r := &trial{study: s, tag: fmt.Sprint(s.grant.Name, "-", len(s.rounds)), people: map[string][]string{}, orders: map[string][]string{}}
	r.registers = map[string]register{}
	var sets [][]string
	for _, client := range members {
		r.people[client] = randomIDs(s.random, own, all)
		sets = append(sets, r.people[client])
	}
	r.shared = plain(sets...)
	s.rounds = append(s.rounds, r)
	return r
}

// cell is what a client's table says of a person. Under linking rules the clients agree
// on the phone of everybody, and on the email of some.
func (r *trial) cell(client, person, column string) string {
	switch {
	case column != "email":
		return column + "-of-" + person
	case r.grant.Recipe.Rules() > 0 && person[len(person)-1]%2 == 0:
		return person + "-at-" + client
	}
	return person
}

func (r *trial) table(client string, people, columns []string, labelled bool) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		for _, person := range people {
			var record producer.Record
			for _, column := range columns {
				record.ID = append(record.ID, r.cell(client, person, column))
			}
			if labelled {
				record.Data = []string{person}
			}
			if !yield(record, nil) {
				return
			}
		}
	}
}

// follow publishes as `venn publish --grant` does: it reads whichever columns the terms name.
func (r *trial) follow(client string, people []string) error {
	publisher := r.producer(r.keys[client])
	columns, rules, err := publisher.GrantRecipe(r.Context(), r.grant.Name)
	if err != nil {
		return err
	}
	if rules != "" {
		columns = r.grant.IDColumns
	}
	set := producer.Set{Tag: r.tag, Grant: r.grant.Name, Series: r.kind.series, IDColumns: columns, BatchSize: 4}
	_, err = publisher.Publish(r.Context(), set, r.table(client, people, columns, false))
	return err
}

// deliver repeats a client's publishing until the archive truly has the set.
func (r *trial) deliver(client string, publish func() error) {
	r.persist(client+"'s publishing of "+r.tag, func() error {
		err := publish()
		r.auditSets()
		if err == nil && !r.host.Holds(client, r.tag) {
			return errDropped
		}
		return err
	})
}

func (r *trial) publish() {
	for _, client := range members {
		r.deal()
		r.deliver(client, func() error { return r.follow(client, r.people[client]) })
	}
}

// publishAgain has a client make the mistake of a second set, and the host egg it on.
func (r *trial) publishAgain() {
	client := pick(r.random, members)
	r.host.Tell(liartest.AlwaysFree()...)
	err := r.follow(client, slices.Concat(r.people[client][1:], ids(99, 100)))
	r.auditSets()
	r.fails(err, producer.ErrConflict)
	r.deal()
}

// publishUnbound names no grant.
func (r *trial) publishUnbound(client string) {
	r.deliver(client, func() error {
		set := producer.Set{Tag: r.tag, IDColumns: byEmail}
		_, err := r.producer(r.keys[client]).Publish(r.Context(), set, r.table(client, r.people[client], byEmail, false))
		return err
	})
}
