package table

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
)

// folder reads the parts of a table one after another, with one open at a time.
type folder struct {
	*Reader
	root    string
	parts   []part // those not yet finished
	model   part   // the first, which the others must resemble
	own     []string
	current *Reader
	// before is the line on which the earlier parts ended, and line the last one.
	before, line int
}

// openFolder checks the header of every part, so that a stray file is refused
// before any row is read.
func (r *Reader) openFolder(root string) error {
	list := listing{root: root, warnings: &r.warnings}
	if err := list.add(part{}); err != nil {
		return err
	}
	if len(list.parts) == 0 {
		return errors.New("the folder holds no file with rows or a header")
	}
	f := &folder{Reader: r, root: root}
	r.keys = newJSONKeys()
	for _, p := range list.parts {
		if err := f.begin(p); err != nil {
			return err
		}
		if !f.current.empty {
			f.parts = append(f.parts, p)
		}
		if err := f.end(p); err != nil {
			return err
		}
	}
	if len(f.parts) == 0 {
		r.info = Info{Format: formatCSV, Parts: len(list.parts)}
		r.openEmpty()
		return nil
	}
	if r.keys.settle(r.opts.Columns); r.info.Format == formatJSONL {
		f.own = r.keys.names
	}
	// Some writers also keep the keys of the subfolders in the files.
	r.partition = slices.DeleteFunc(slices.Clone(f.model.keys), func(key string) bool { return slices.Contains(f.own, key) })
	r.columns = slices.Concat(f.own, r.partition)
	r.info.Parts, r.sizeBefore, r.next, r.closers = len(f.parts), 0, f.read, append(r.closers, f)
	if len(r.columns) == 0 || len(r.columns) > MaxColumns {
		return fmt.Errorf("the parts have %d columns, and a table has 1 to %d", len(r.columns), MaxColumns)
	}
	return nil
}

// begin opens a part and compares it with the first.
func (f *folder) begin(p part) error {
	opts := f.opts
	opts.Columns = slices.DeleteFunc(slices.Clone(opts.Columns), func(name string) bool { return len(match(p.keys, name)) > 0 })
	r := &Reader{opts: opts, keys: f.keys, sizeBefore: f.sizeBefore}
	err := r.openFile(filepath.Join(f.root, p.name))
	if err == nil {
		err = r.checkNumbered()
	}
	if err == nil && !r.empty {
		err = f.compare(p, r)
	}
	if err != nil {
		_ = r.Close() // the first error is the one that explains
		return withoutPath(p.name, err)
	}
	r.setCopying(f.copying)
	f.current = r
	return nil
}

func (f *folder) compare(p part, r *Reader) error {
	if f.model.name == "" {
		f.model, f.own, f.info, f.private, f.schema = p, r.columns, r.info, r.private, r.schema
	}
	const advice = "the parts of a folder must make one table"
	switch {
	case r.info.Format != f.info.Format:
		return fmt.Errorf("it is %s, and %.200q is %s; %s", r.info.Format, f.model.name, f.info.Format, advice)
	case !slices.Equal(p.keys, f.model.keys):
		return fmt.Errorf("its subfolders have other keys than those of %.200q; %s", f.model.name, advice)
	case r.info.Format == formatJSONL: // writers leave out the keys of nulls
	case !slices.Equal(r.columns, f.own):
		if len(r.private) > 0 && !slices.Contains(r.private, false) {
			return suggestf(optionNoHeader, "its first row differs from that of %.200q; %s, with the same header or none", f.model.name, advice)
		}
		return fmt.Errorf("its columns, %s, differ from those of %.200q; %s", r.shownColumns(), f.model.name, advice)
	case f.copying == asStored && !r.schema.Equal(f.schema):
		return suggestf(optionOutput, "its columns have other types than those of %.200q, and one Parquet file cannot keep both; write csv", f.model.name)
	}
	return nil
}

func (f *folder) end(p part) error {
	if !f.current.empty {
		f.warnings.adopt(p.name, f.current.warnings)
	}
	f.sizeBefore, f.before = f.sizeBefore+f.current.size, f.line
	return f.Close()
}

func (f *folder) read() (Row, error) {
	for ; len(f.parts) > 0; f.parts = f.parts[1:] {
		p := f.parts[0]
		if f.current == nil {
			if err := f.begin(p); err != nil {
				return Row{}, err
			}
		}
		row, err := f.current.next()
		if err == nil {
			return f.complete(row, p), nil
		} else if !atEnd(err) {
			return Row{}, inPart(p.name, err)
		}
		if err := f.end(p); err != nil {
			return Row{}, err
		}
	}
	return Row{}, io.EOF
}

// complete adds what a row has from its place in the folder.
func (f *folder) complete(row Row, p part) Row {
	row.Line += f.before
	f.line = row.Line
	for _, key := range f.partition {
		value := p.values[slices.Index(p.keys, key)]
		if row.Cells = append(row.Cells, value); f.copying == asStored {
			row.Copy = append(row.Copy, value)
		}
	}
	return row
}

// Close closes the part that is open.
func (f *folder) Close() (err error) {
	if f.current != nil {
		err, f.current = f.current.Close(), nil
	}
	return err
}
