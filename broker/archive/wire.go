package archive

import (
	"slices"

	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// parts are those of an archive that its Service starts or asks. Each has one
// job, and its fields are all that it may touch.
type parts struct {
	room       *room
	position   *position
	intake     *intake
	dispatcher *dispatcher
	closer     *closer
	eraser     *eraser
	upkeep     *upkeep
	responder  *responder
	reporter   *reporter
	metrics    *metrics
	authority  *authorityHandlers
	peers      *peerHandlers
	// routes are what any archive may answer. NATS permissions decide who may ask about which name.
	routes []protocol.Route
}

// wire builds the parts, each from those before it, and starts none.
func wire(
	key *keyfile.BrokerKey, grants *grantIndex, conn *bus.Conn, voucher *voucher, background *background, opts *Options,
) *parts {
	store, ledger, log := grants.store, grants.ledger, opts.Logger
	neighbour, _ := opts.InProcess.(neighbour)
	pruned := make(chan struct{}, 1)
	counters := newCounters()
	agenda := newAgenda()
	admission := &admission{store: store, ledger: ledger, maxClientBytes: opts.MaxClientBytes}
	streams := &streams{conn: conn, opts: opts, deployment: store.Params.Deployment().String(), archive: store.Name}
	queues := &queues{store: store, ledger: ledger, conn: conn, streams: streams, grants: grants, opts: opts}

	// What follows from the batch stream.
	p := &parts{position: &position{}}
	p.room = &room{store: store, conn: conn, streams: streams, neighbour: neighbour, log: log}
	p.dispatcher = &dispatcher{
		store: store, grants: grants, queues: queues, agenda: agenda, log: log, background: background,
		clients: map[string][]*backlog{},
	}
	p.eraser = &eraser{store: store, conn: conn, streams: streams, grants: grants, log: log, pruned: pruned}
	applier := &applier{
		store: store, ledger: ledger, admission: admission, voucher: voucher, grants: grants, queues: queues,
		dispatcher: p.dispatcher, agenda: agenda, eraser: p.eraser, counters: counters, log: log,
	}
	p.intake = &intake{
		store: store, conn: conn, streams: streams, room: p.room, grants: grants, applier: applier, agenda: agenda,
		position: p.position, counters: counters, log: log, ackWait: min(opts.AckWait, longestIntakeWait),
	}
	p.upkeep = &upkeep{
		store: store, conn: conn, streams: streams, grants: grants, queues: queues, opts: opts, log: log,
		pruned: pruned, marks: map[string]stateMark{},
	}
	announcer := &announcer{conn: conn, position: p.position, applier: applier}
	p.closer = &closer{
		store: store, grants: grants, agenda: agenda, position: p.position, announcer: announcer, voucher: voucher,
		log: log,
	}

	// What answers requests.
	registrar := &registrar{
		store: store, ledger: ledger, admission: admission, announcer: announcer, grants: grants, queues: queues,
	}
	consent := &consentHandlers{
		store: store, ledger: ledger, admission: admission, announcer: announcer, voucher: voucher,
		registrar: registrar, grants: grants,
	}
	sets := &setHandlers{
		store: store, ledger: ledger, admission: admission, announcer: announcer, registrar: registrar, grants: grants,
		closer: p.closer,
	}
	batches := &batchHandlers{
		store: store, ledger: ledger, conn: conn, streams: streams, announcer: announcer, voucher: voucher,
		dispatcher: p.dispatcher, counters: counters, log: log,
	}
	rounds := &roundHandlers{
		store: store, ledger: ledger, announcer: announcer, registrar: registrar, grants: grants, eraser: p.eraser,
		closer: p.closer,
	}
	removal := &removalHandlers{store: store, conn: conn, applier: applier, voucher: voucher, registrar: registrar}
	signed := &signedHandlers{store: store, ledger: ledger, announcer: announcer}
	results := &resultHandlers{conn: conn}
	p.authority = &authorityHandlers{
		store: store, ledger: ledger, conn: conn, announcer: announcer, keyRetired: key.Retired,
	}
	p.peers = &peerHandlers{store: store}
	p.reporter = &reporter{
		store: store, ledger: ledger, conn: conn, streams: streams, admission: admission, grants: grants,
	}
	p.metrics = &metrics{store: store, streams: streams, grants: grants, reporter: p.reporter, counters: counters}
	p.responder = &responder{conn: conn, ledger: ledger, log: log, background: background}
	p.routes = slices.Concat(
		registrar.routes(), consent.routes(), sets.routes(), batches.routes(), rounds.routes(),
		removal.routes(), signed.routes(), results.routes(), p.authority.routes(), p.reporter.routes(),
	)
	return p
}
