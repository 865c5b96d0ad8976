package variant

// Overlaps gives the size of each set and of each pair's intersection, and how many IDs
// are held by how many clients.
var Overlaps = &Result{
	Name:        "overlaps",
	Help:        "how many IDs each two clients share, and how many there are in all",
	Network:     true,
	Counts:      true,
	TakesQuorum: true,
	NeedsSize:   true,
	ByID: Disclosure{
		Holder: "each client's true number of IDs, even if it pads; how many each two share; " +
			"how many are held by one client, by two, and so on; and no ID",
		Clients: "the same numbers",
	},
}
