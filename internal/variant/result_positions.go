package variant

// Positions tells each client which of its own items are shared.
var Positions = &Result{
	Name:       "positions",
	Help:       "to each client, which of its own rows are shared",
	ForClients: true,
	ByID:       Disclosure{Holder: Count.ByID.Holder, Clients: "which of its own rows all clients have"},
	ByRules:    Disclosure{Holder: agreements, Clients: "which of its own rows are linked in all clients, and their scores"},
}
