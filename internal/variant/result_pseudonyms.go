package variant

// Pseudonyms gives each client a name for each of its items, which is the same at every client.
var Pseudonyms = &Result{
	Name:       "pseudonyms",
	Help:       "to each client, a pseudonym for each of its rows, which is the same at all clients",
	Network:    true,
	ForClients: true,
	Separate:   true,
	ByID: Disclosure{
		Holder:  "which records of any clients are the same, and so the overlaps; every pseudonym; and no ID",
		Clients: "a pseudonym for each of its own rows, and nothing of the others",
	},
	caveats: []Caveat{{"With the pseudonyms", "a client can list every possible ID, and so name every row of a table " +
		"that it is sent. Send tables with pseudonyms only to an analyst who is none of the clients"}},
}
