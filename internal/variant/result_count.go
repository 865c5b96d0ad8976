package variant

// Count gives the number of shared items.
var Count = &Result{
	Name:    "count",
	Help:    "only how many are shared",
	Counts:  true,
	ByID:    Disclosure{Holder: "how many IDs are shared, and no ID", Clients: "how many IDs are shared"},
	ByRules: Disclosure{Holder: agreements, Clients: "how many records are linked"},
}
