package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/variant"
)

// lineFunc adds a labelled line to a grant's text, unless the text is empty.
type lineFunc func(label, text string)

// grantText is the approval screen. It says all that a client gives away.
func grantText(p *consent.Party, g *consent.Grant) string {
	out := &strings.Builder{}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(w, "  %s:\t%s\n", label, result.Printable(text))
		}
	}
	fmt.Fprintf(w, "%s: %s\n", g.Name, standing(g))
	if g.RefusalMissing {
		line("Not in force", p.Name()+" has refused it, and the broker does not have that. Later sets exclude it all the same")
	}
	if len(g.Clients) > 0 {
		termsLines(g, line)
	}
	if g.Proposed {
		approvalLines(p, g, line)
	}
	if p.IsClient() {
		line("Rounds fetched", fetched(g))
	}
	line("Fingerprint", g.Fingerprint)
	_ = w.Flush() // a Builder cannot fail
	return out.String()
}

func termsLines(g *consent.Grant, line lineFunc) {
	line("Clients", strings.Join(g.Clients, ", "))
	line("Opens", opens(g))
	line("Its holder learns", disclosure(g).Holder)
	line("Each client learns", disclosure(g).Clients)
	line("Minimum count", minCountMeaning(g))
	line("Quorum", quorumMeaning(g))
	if g.Dedicated {
		line("Dedicated sets", variant.DedicatedMeaning)
	}
	traits := variant.Traits{Rules: g.Rules != "", Dedicated: g.Dedicated}
	for _, caveat := range variant.Caveats(variant.ResultNamed(string(g.Reveal)), len(g.Clients), traits) {
		line(caveat.When, caveat.Text)
	}
	line("Expires", expiry(g))
	if len(g.IDColumns) > 0 {
		steps := cmp.Or(strings.Join(g.Normalize, " "), "trimming only")
		line("IDs", fmt.Sprintf("%s; normalised by %s", strings.Join(g.IDColumns, ", "), steps))
	}
	if rules, _ := linkage.Parse(g.Rules); rules != nil { // else it has none
		line("Links by", fmt.Sprintf("%s; threshold %d", rules.Recipe(), rules.Threshold))
		var fields []string
		for k, field := range rules.Fields {
			fields = append(fields, strings.TrimSuffix(field+"="+rules.Steps[k].String(), "="))
		}
		line("Fields", strings.Join(fields, " "))
		for i, weight := range rules.Weights {
			line(fmt.Sprint("Weight ", weight), rules.Describe(i))
		}
	}
}

func approvalLines(p *consent.Party, g *consent.Grant, line lineFunc) {
	var sets, shares []string
	for _, set := range g.OtherSets {
		sets = append(sets, set.String())
	}
	if len(sets) > 0 {
		line("Also opens", "these sets, which were made from other columns: "+lastOf(sets, len(sets)))
	}
	line("Approved by", cmp.Or(strings.Join(g.Approved, ", "), "nobody"))
	for _, share := range g.Shares {
		text := fmt.Sprintf("%s's generation %s", share.Client, numberList(share.Generations))
		if !slices.Contains(g.Approved, share.Client) {
			text += ", if it approves"
		}
		shares = append(shares, text)
	}
	line("Keys covered", strings.Join(shares, "; "))
	for _, fingerprint := range g.EarlierFingerprints {
		line("Approved before", fingerprint)
	}
	if !p.IsClient() && g.Fingerprint != "" && !g.HolderApproved {
		line("Its holder", "has yet to compare these terms with the clients, and to run `venn approve "+g.Name+"`")
	}
}

func standing(g *consent.Grant) string {
	switch g.State {
	case status.GrantJoining:
		return "proposed; waiting for " + strings.Join(g.Unjoined, ", ") + " to join"
	case status.GrantPending:
		return "proposed; waiting for the approval of " + strings.Join(g.Unapproved, ", ")
	case status.GrantIssued:
		return "issued by the authority, which needed no approval"
	case status.GrantUnknown:
		return "it has not shown its terms to the broker"
	}
	return status.Grant{State: g.State, Refused: g.Refused}.Consent()
}

func opens(g *consent.Grant) string {
	switch {
	case g.Dedicated && g.Policy == "*":
		return "the sets that these clients make for it, and no others"
	case g.Dedicated:
		return "the sets that they make for it, whose attributes satisfy " + g.Policy
	case g.Policy == "*":
		return "every set of these clients, of past rounds too"
	}
	return "their sets, of past rounds too, whose attributes satisfy " + g.Policy
}

func disclosure(g *consent.Grant) variant.Disclosure {
	result := variant.ResultNamed(string(g.Reveal))
	words := result.ByID
	if g.Rules != "" {
		words = result.ByRules
	}
	if !g.Share {
		words.Clients = "nothing"
	}
	return words
}

func minCountMeaning(g *consent.Grant) string {
	if g.MinCount == 0 {
		return ""
	}
	return fmt.Sprintf(`a result gives any number under %[1]d, zero too, only as "fewer than %[1]d". `+
		"That guards a table that is passed on. The holder can still count exactly, "+
		"and a client that sees results can probe for a person by changing its set from round to round", g.MinCount)
}

func quorumMeaning(g *consent.Grant) string {
	if g.Quorum == 0 {
		return ""
	}
	grace := config.Duration(time.Duration(g.GraceSeconds * float64(time.Second)).Round(time.Millisecond))
	return fmt.Sprintf("once %d of the %d clients have published, a round waits at most %s for the rest. "+
		"A client that is late or denied is left out, and the result names it. "+
		"All must still approve before any round", g.Quorum, len(g.Clients), grace)
}

func expiry(g *consent.Grant) string {
	switch {
	case g.Until == "":
		return "never"
	case g.Until < time.Now().UTC().Format(time.DateOnly):
		return "it did after " + g.Until + ", and still opens the sets published until then"
	}
	return "it opens no set published after " + g.Until
}

func fetched(g *consent.Grant) string {
	var tags []string
	for _, tag := range g.Fetched {
		tags = append(tags, showTag(tag))
	}
	return cmp.Or(lastOf(tags, g.Fetches), "none")
}

// lastOf lists the last few texts, and says how many more there are in all.
func lastOf(texts []string, total int) string {
	const shown = 20
	texts = slices.Clone(texts[max(0, len(texts)-shown):])
	if more := total - len(texts); more > 0 {
		texts = append(texts, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(texts, ", ")
}

func numberList(numbers []int) string {
	texts := make([]string, len(numbers))
	for i, n := range numbers {
		texts[i] = strconv.Itoa(n)
	}
	return strings.Join(texts, " and ")
}
