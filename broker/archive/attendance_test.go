package archive

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
)

func TestWhoIsInARoundFollowsFromWhenItsSetsBecameWhole(t *testing.T) {
	start := time.Unix(1800000000, 0)
	g := &crypto.Grant{Clients: []string{"a", "b", "c", "d"}, Quorum: 2, Grace: 10 * time.Second}
	// A set is the second at which it became whole, with "!" if the grant does not take it.
	// Else it is "-" for none, or "part".
	for sets, want := range map[string]string{
		"1 - - -":      "never: [a]",
		"1 2! part -":  "never: [a b]",
		"5 1 - -":      "15s: [a b]",
		"5 1 15 16":    "15s: [a b c]",
		"5 1 7 9":      "9s: [a b c d]",
		"1! 2 30 part": "40s: [a b c]",
		"1! 2! 3! 50":  "50s: [a b c d]",
	} {
		a := &attendance{grant: g}
		for _, word := range strings.Fields(sets) {
			seconds, denied := strings.CutSuffix(word, "!")
			set := &store.Set{Layout: crypto.Layout{Items: 1, BatchSize: 1}}
			if after, err := time.ParseDuration(seconds + "s"); err == nil {
				set.Stored.Add(0)
				set.Updated = start.Add(after)
			} else if word == "-" {
				set = nil
			}
			a.add(set, !denied)
		}
		r, closes := a.roster(), "never"
		if !r.Closed.IsZero() {
			closes = r.Closed.Sub(start).String()
		}
		if got := fmt.Sprint(closes, ": ", r.Clients); got != want {
			t.Errorf("sets %s: got %s, want %s", sets, got, want)
		}
	}
}

func TestTheFirstRosterThatAnArchiveVouchedForStands(t *testing.T) {
	st, _ := offline(t)
	var vouchers [2]*voucher
	for i := range vouchers {
		signer, err := nkeys.CreateUser()
		ok(t, err)
		vouchers[i] = &voucher{signer}
	}
	broker, stranger := vouchers[0], vouchers[1]
	a := &applier{store: st, ledger: ledger.New(st.Params), voucher: broker, log: slog.New(slog.DiscardHandler)}
	send := func(v *voucher, clients ...string) error {
		notice, err := v.vouch(noticeRoster, store.RosterFormat.Encode(&store.Roster{Grant: "g", Tag: "r", Clients: clients}))
		ok(t, err)
		return a.apply(t.Context(), message{subject: subject.Notice(noticeRoster), data: notice})
	}
	if err := send(stranger, "x", "y"); !errors.Is(err, errBad) {
		t.Errorf("a stranger's roster gives %v", err)
	}
	ok(t, send(broker, "a", "b"))
	ok(t, send(broker, "a", "b", "c"))
	r, err := st.Roster("g", "r")
	ok(t, err)
	if got := fmt.Sprint(r.Clients); got != "[a b]" {
		t.Errorf("the round has %s", got)
	}
}
