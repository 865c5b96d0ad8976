package subject

// The archive operations that clients and grants may ask for. The broker key
// may ask for these and for all others.
const (
	OpSet      = "set"
	OpClaim    = "claim"
	OpBatch    = "batch"
	OpRegister = "register"
	OpStatus   = "status"
	OpEnded    = "ended"
)

// Rights are the NATS permissions of one identity. None includes creating a
// consumer, which could deliver anything to anywhere.
type Rights struct {
	Publish, Subscribe []string
}

// ClientRights lets a client publish as itself and read results addressed to it.
func ClientRights(client string) Rights {
	r := readerRights(Any, client)
	r.Publish = append(r.Publish, batches(Any, client, Any), Request(OpSet, client), Request(OpClaim, client))
	return r
}

// GrantRights lets a grant read its clients' batches and use its own tasks,
// state and results.
func GrantRights(grant string, clients []string) Rights {
	tasks, state := TaskStream(grant), StateStream(grant)
	r := readerRights(grant, grant)
	r.Publish = append(r.Publish,
		Request(OpRegister, grant),
		Task(grant, Any, ">"),
		State(grant, Any, ">"), Last(state, State(grant, Any, ">")), "$JS.API.STREAM.PURGE."+state,
		Round(grant, Any), Last(ResultStream, Round(grant, Any)),
		Result(grant, Any, Any, Any))
	for _, lane := range Lanes() {
		consumer := tasks + "." + lane
		r.Publish = append(r.Publish,
			"$JS.API.CONSUMER.INFO."+consumer, "$JS.API.CONSUMER.MSG.NEXT."+consumer,
			"$JS.ACK."+consumer+".>", "$JS.ACK.*.*."+consumer+".>") // servers use either form
	}
	for _, client := range clients {
		r.Publish = append(r.Publish, Request(OpSet, client), Request(OpBatch, client))
	}
	return r
}

func readerRights(grant, reader string) Rights {
	return Rights{
		Publish:   []string{Last(ResultStream, Result(grant, Any, reader, Any)), Request(OpStatus, reader), Request(OpEnded, reader)},
		Subscribe: []string{Inbox(reader) + ".>", Result(grant, Any, reader, End)},
	}
}
