package archive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// removalHandlers remove sets, also from a full disk.
type removalHandlers struct {
	store     *store.Store
	conn      *bus.Conn
	applier   *applier
	voucher   *voucher
	registrar *registrar
}

func (h *removalHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Prune.Handle(onReserve(h.store, h.prune)),
		protocol.Retract.Handle(onReserve(h.store, h.retract)),
	}
}

// prune removes sets for the operator.
func (h *removalHandlers) prune(
	ctx context.Context, _ string, request *protocol.PruneRequest,
) (*protocol.Nothing, error) {
	notice, err := h.voucher.vouch(noticePrune, protocol.Prune.Request.Encode(request))
	if err != nil {
		return nil, err
	}
	return &protocol.Nothing{}, h.remove(ctx, request.Sets, noticePrune, notice)
}

// retract removes a set for its own client.
func (h *removalHandlers) retract(ctx context.Context, name string, order *protocol.Blob) (*protocol.Nothing, error) {
	r, err := h.store.Params.ParseRetraction(order.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	m := r.Manifest
	if err := h.registrar.checkCaller(ctx, name, m.Client, r.Generation, r.Registration); err != nil {
		return nil, err
	}
	sets := []protocol.SetName{{Tag: m.Tag, Client: m.Client}}
	return &protocol.Nothing{}, h.remove(ctx, sets, noticeRetract, order.Data)
}

// remove applies a notice at once, as a full disk may be what holds the stream
// up, takes the sets out of the stream, and leaves the notice for the other
// archives. Each manifest goes before it, for one that has yet to see the claim.
func (h *removalHandlers) remove(ctx context.Context, sets []protocol.SetName, kind string, notice []byte) error {
	sets, err := h.store.WithHeirs(sets)
	if err != nil {
		return err
	}
	if err := h.applier.applyNotice(ctx, kind, message{data: notice, at: time.Now()}); err != nil {
		return err
	}
	for _, name := range sets {
		set, err := h.store.Set(name.Tag, name.Client)
		if err != nil {
			return err
		} else if set == nil {
			continue
		}
		if err := h.conn.Purge(ctx, subject.BatchStream, subject.Set(subject.Tag(name.Tag), name.Client)); err != nil {
			return fmt.Errorf("taking the set out of the stream: %w", err)
		}
		taken, err := h.voucher.vouch(noticeTaken, protocol.Claim.Request.Encode(&protocol.Blob{Data: set.Manifest}))
		if err == nil {
			_, err = h.conn.Put(ctx, subject.Notice(noticeTaken), taken)
		}
		if err != nil {
			return err
		}
	}
	_, err = h.conn.Put(ctx, subject.Notice(kind), notice)
	return err
}

type handlerFunc[Q, A any] = func(ctx context.Context, name string, request *Q) (*A, error)

// onReserve runs a handler that removes something, also on a full disk: it frees
// the reserve, and tries again while that takes effect.
func onReserve[Q, A any](st *store.Store, handler handlerFunc[Q, A]) handlerFunc[Q, A] {
	return func(ctx context.Context, name string, request *Q) (*A, error) {
		for {
			if err := st.LendReserve(); err != nil {
				return nil, err
			}
			answer, err := handler(ctx, name, request)
			if !errors.Is(err, bus.ErrFull) || bus.Sleep(ctx, retryPause) != nil {
				return answer, err
			}
		}
	}
}
