package protocol

import (
	"context"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/keyfile"
)

// ReadStatus returns id's view: of one round if tag is set, else of the newest
// limit rounds, or of all if limit is 0.
func ReadStatus(ctx context.Context, a Archive, id *keyfile.Identity, tag string, limit int) (*status.Report, error) {
	request := StatusRequest{Tag: tag, Limit: limit}
	if id.Grant != nil {
		request.Certificate = id.Grant.Grant().Certificate()
	}
	var rounds []status.Round
	for {
		page, err := Report.Call(ctx, a, id.Name, request)
		if err != nil {
			return nil, err
		}
		rounds = append(rounds, page.Report.Rounds...)
		if !page.More || len(page.Report.Rounds) == 0 || limit > 0 && len(rounds) >= limit {
			page.Report.Rounds = append([]status.Round{}, rounds...)
			return &page.Report, nil
		}
		last := rounds[len(rounds)-1]
		request.AfterTime, request.AfterTag, request.Limit = last.Published, last.Tag, max(0, limit-len(rounds))
	}
}
