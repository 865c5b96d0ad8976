package keyauthority

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/jwt/v2"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// brokerState is what a broker keeps out. It holds only what this authority has
// signed, in this folder or in a copy, so a broker can hide things and invent none.
type brokerState struct {
	users       map[string]bool // of NATS, that any server has revoked
	issued      int64           // when the newest account was
	revocations []*protocol.Revocations
	retired     []*protocol.Retired
}

// addAccount takes in a server's account. One that has none answers with nothing.
func (b *brokerState) addAccount(s *secrets, token string) error {
	if token == "" {
		return nil
	}
	account, err := jwt.DecodeAccountClaims(token) // which verifies the issuer's signature
	if err != nil || account.Issuer != s.operator.public || account.Subject != s.account.public {
		return errors.New("a server has an account that this authority did not sign")
	}
	b.issued = max(b.issued, account.IssuedAt)
	for user := range account.Revocations {
		b.users[user] = true
	}
	return nil
}

func (b *brokerState) addList(params *crypto.Params, signed []byte) error {
	if list, err := protocol.ParseRetired(params, signed); err == nil {
		b.retired = append(b.retired, list)
		return nil
	}
	list, err := protocol.ParseRevocations(params, signed)
	if err != nil {
		return fmt.Errorf("it has a list that this authority did not sign: %w", err)
	}
	b.revocations = append(b.revocations, list)
	return nil
}

func (b *brokerState) readLists(ctx context.Context, conn *bus.Conn, params *crypto.Params) error {
	const mostPages = 1000
	var cursor protocol.Cursor
	for range mostPages {
		page, err := protocol.Lists.Call(ctx, conn, subject.Operator, cursor)
		if err != nil {
			return err
		}
		for _, signed := range page.Records {
			if err := b.addList(params, signed); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return nil
		}
		cursor.After = page.Next
	}
	return errors.New("its answer has no end")
}

// serial returns the highest of any list.
func (b *brokerState) serial() (serial int) {
	for _, list := range b.revocations {
		serial = max(serial, list.Serial)
	}
	for _, list := range b.retired {
		serial = max(serial, list.Serial)
	}
	return serial
}
