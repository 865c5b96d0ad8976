package protocol

import "github.com/vennstream/venn/broker/subject"

// CacheToken takes the place of a round's token in the subjects of the state that
// outlives the round: the index of its sets in a series. No tag has such a token.
func CacheToken(tag string) subject.Token { return "~" + subject.Tag(tag) }
