package variant

// Items gives the shared IDs and their payloads.
var Items = &Result{
	Name:       "items",
	Help:       "the shared IDs, with their payloads",
	OpensItems: true,
	ByID:       Disclosure{Holder: "the IDs that all clients have, with their payloads", Clients: "the same"},
}
