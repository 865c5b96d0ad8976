package producer

import "fmt"

// wording has the words in which messages about IDs and about linking rules differ.
type wording struct {
	counted    string // what a set's size is given in
	part       string // what a part of an ID comes from
	aValue     string // what a row has
	theValue   string // what a character is in
	noValue    string // what an empty row has
	ifUnusable string // what follows from a cell that gives no value
}

// symptomWarning is what a Finding says of a symptom.
type symptomWarning struct{ kind, text string }

// warnings has none for a symptom that is only counted.
func (w wording) warnings() [symptoms]symptomWarning {
	return [symptoms]symptomWarning{
		empty:      {"empty", w.noValue + "; such rows never match"},
		unreadable: {"unreadable", "a value that the normalisers cannot read; " + w.ifUnusable},
		placeholder: {"placeholder", w.aValue + " such as NULL or NaN, probably a missing value, " +
			"as are the nil UUID and the hash of nothing; " + w.ifUnusable},
		keptPlaceholder: {"kept-placeholder", w.aValue + " such as NULL or NaN, probably a missing value; " +
			"it is kept, and will match another client's"},
		suspect: {"suspect", w.aValue + " such as unknown, 0 or 999999999 that looks out of place; " +
			"it will match another client's, unless it is named as missing"},
		frequent: {"frequent", "one value that is far more common than any other; " +
			"if it is a filler, name it as missing"},
		scientific: {"scientific", w.aValue + " in scientific notation; " +
			"a spreadsheet probably rounded long numbers, so export the column again as text"},
		decimal: {"decimal", w.aValue + " that ends in .0; the column was probably stored as floating point " +
			"(pandas does so when values are missing) or as decimals, and will not match whole numbers"},
		rounded: {"rounded", "a long number with only zeros after its 15th digit; " +
			"a spreadsheet probably rounded it, so export the column again as text"},
		guarded: {"guarded", w.aValue + ` written as '123 or ="123", to keep a spreadsheet from changing it; ` +
			"it will not match 123 without the step digits"},
		undecoded: {"undecoded", "a replacement character in " + w.theValue + "; " +
			"the text was probably decoded with the wrong encoding before it was saved"},
		mojibake: {"mojibake", w.aValue + " with characters such as Ã© for é; " +
			"UTF-8 was probably read in another encoding, now or before the file was saved"},
		invisible: {"invisible", "an invisible character in " + w.theValue + ", such as a direction mark, " +
			"a line break or a colour code; remove it, in the file or with a step such as digits or name"},
		droppedLetters: {"dropped-letters", "letters that the step digits dropped, so that different IDs may match; " +
			"give that step only to columns of numbers, as in COLUMN=digits"},
		oddPhone: {"odd-phone", "a phone number that is not in use where it was taken to be; " +
			"one of another region needs its +code"},
		extension: {"extension", "a phone number whose extension was dropped, " +
			"so that it matches the others at that number"},
		serial: {"serial-date", "a number that was read as a spreadsheet's date, in days since 1900; " +
			"if it counts from another day, export the column again as dates"},
		otherPayload: {"other-payload", w.aValue + " that an earlier row has, with another payload; " +
			"the first row's payload is used"},
	}
}

// finding describes the rows that have the symptom. where may name their column.
func (w symptomWarning) finding(c count, where string) Finding {
	text := fmt.Sprintf("%d row(s), first on line %d, have%s %s", c.rows, c.line, where, w.text)
	return Finding{Kind: w.kind, Rows: c.rows, Line: c.line, Text: text}
}
