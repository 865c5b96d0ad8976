package keyauthority

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
)

// Requests of the NATS system account, which every server answers.
const (
	updateAccount = "$SYS.REQ.CLAIMS.UPDATE"
	describeAll   = "$SYS.REQ.SERVER.PING.JSZ"
	lookUpAccount = "$SYS.REQ.ACCOUNT.%s.CLAIMS.LOOKUP"
)

// serverAnswer holds what is needed of the answers to the first two.
type serverAnswer struct {
	Server struct{ Name string }
	Error  *struct{ Description string }
	Data   struct {
		Cluster *struct {
			Leader   string
			Size     int                     `json:"cluster_size"`
			Replicas []struct{ Name string } // only the leader lists them, those that are down too
		} `json:"meta_cluster"`
	}
}

// roster is the servers of a cluster, as far as those that answer know them.
type roster struct {
	names []string
	size  int
}

// withServers runs f as a system user that is made for this one visit.
func (a *Authority) withServers(ctx context.Context, settings config.Connection, f func(*bus.Conn, roster) error) error {
	const name = "authority"
	user, err := newNATSKey(nkeys.PrefixByteUser)
	if err != nil {
		return err
	}
	file, err := a.userFile(keyfile.Authority, name, user, a.system, subject.Rights{
		Publish:   []string{updateAccount, describeAll, fmt.Sprintf(lookUpAccount, a.account.public)},
		Subscribe: []string{subject.Inbox(name) + ".>"},
	})
	if err != nil {
		return err
	}
	conn, err := bus.Dial(ctx, file, name, settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	servers, err := listServers(ctx, conn)
	if err != nil {
		return err
	}
	return f(conn, servers)
}

// readAccounts returns the account, unverified, as each server that answers has it.
func (a *Authority) readAccounts(ctx context.Context, settings config.Connection) (tokens []string, _ error) {
	err := a.withServers(ctx, settings, func(conn *bus.Conn, servers roster) error {
		return ask(ctx, conn, fmt.Sprintf(lookUpAccount, a.account.public), nil, func(answer []byte) (bool, error) {
			tokens = append(tokens, string(answer))
			return len(tokens) >= servers.size, nil
		})
	})
	return tokens, err
}

// pushAccount replaces the account on the servers. The error matches
// ErrUnconfirmed, and names them, if some did not answer.
func pushAccount(ctx context.Context, conn *bus.Conn, servers roster, account string) error {
	var refusal error
	confirmed := map[string]bool{}
	err := askJSON(ctx, conn, updateAccount, []byte(account), func(answer serverAnswer) bool {
		confirmed[answer.Server.Name] = true
		if answer.Error != nil {
			refusal = fmt.Errorf("%w: server %s, of the account update: %s",
				bus.ErrRefused, answer.Server.Name, answer.Error.Description)
		}
		return len(confirmed) >= servers.size
	})
	err = cmp.Or(err, refusal)
	if err != nil || len(confirmed) >= servers.size {
		return err
	}
	silent := slices.DeleteFunc(servers.names, func(name string) bool { return confirmed[name] })
	if unnamed := servers.size - len(confirmed) - len(silent); unnamed > 0 {
		silent = append(silent, fmt.Sprintf("%d whose name no running server knows", unnamed))
	}
	return fmt.Errorf("%w: no answer from %s", ErrUnconfirmed, strings.Join(silent, ", "))
}

func listServers(ctx context.Context, conn *bus.Conn) (roster, error) {
	r := roster{size: 1}
	if conn.NATS.ConnectedClusterName() == "" {
		return r, nil
	}
	err := askJSON(ctx, conn, describeAll, nil, func(answer serverAnswer) bool {
		r.names = append(r.names, answer.Server.Name)
		cluster := answer.Data.Cluster
		if cluster == nil {
			return false
		}
		for _, replica := range cluster.Replicas {
			r.names = append(r.names, replica.Name)
		}
		r.size = max(r.size, cluster.Size)
		return cluster.Leader == answer.Server.Name
	})
	slices.Sort(r.names)
	r.names = slices.Compact(r.names)
	r.size = max(r.size, len(r.names))
	return r, err
}

// askJSON is ask for a request that is answered with a serverAnswer.
func askJSON(ctx context.Context, conn *bus.Conn, request string, body []byte, enough func(serverAnswer) bool) error {
	return ask(ctx, conn, request, body, func(data []byte) (bool, error) {
		var answer serverAnswer
		if err := json.Unmarshal(data, &answer); err != nil {
			return false, fmt.Errorf("a server's answer to %s: %w", request, err)
		}
		return enough(answer), nil
	})
}

// ask sends a request to all servers, and passes on their answers until enough
// says so, or none has come for a while. It fails only if there was none at all.
func ask(ctx context.Context, conn *bus.Conn, request string, body []byte, enough func([]byte) (bool, error)) error {
	const silence = 1500 * time.Millisecond
	return conn.Do(ctx, request, func(ctx context.Context) error {
		answers, err := conn.NATS.SubscribeSync(conn.NATS.NewInbox())
		if err != nil {
			return err
		}
		defer func() { _ = answers.Unsubscribe() }() // it fails only on a closed connection
		if err := conn.NATS.PublishRequest(request, answers.Subject, body); err != nil {
			return err
		}
		msg, err := answers.NextMsgWithContext(ctx)
		if err != nil {
			return err
		}
		for ; err == nil; msg, err = answers.NextMsg(silence) {
			if done, err := enough(msg.Data); done || err != nil {
				return err
			}
		}
		return nil
	})
}
