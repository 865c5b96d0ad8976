package parquetfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// column reads the cells of one leaf of the schema.
type column struct {
	name string
	leaf *parquet.Column
	// lists has, for each list around the leaf, the definition level from
	// which that list has an element.
	lists []int
	textType
	exact *[]byte // takes each value that is read, if set

	guard  *chunkGuard
	pages  parquet.Pages // nil between row groups
	page   parquet.Page
	reader parquet.ValueReader
	buffer [32]parquet.Value
	ahead  []parquet.Value
}

// leafColumns lists the leaves of the schema in order.
func leafColumns(file *parquet.File, config Config) ([]*column, error) {
	var columns []*column
	elements, nameBytes := file.Metadata().Schema, 0
	// hidden counts the coming levels that only wrap the elements of a list.
	var walk func(node *parquet.Column, path []string, lists []int, hidden int)
	walk = func(node *parquet.Column, path []string, lists []int, hidden int) {
		for _, child := range node.Columns() {
			elements = elements[1:]
			path, lists, hidden := slices.Clip(path), slices.Clip(lists), hidden
			if hidden == 0 || len(node.Columns()) > 1 {
				path, hidden = append(path, child.Name()), wrappers(child)
			} else {
				hidden = max(hidden-1, wrappers(child))
			}
			if child.Repeated() {
				lists = append(lists, child.MaxDefinitionLevel())
			}
			if !child.Leaf() {
				walk(child, path, lists, hidden)
			} else if nameBytes <= config.MaxRowBytes {
				name := strings.Join(path, ".")
				nameBytes += len(name)
				columns = append(columns, &column{name: name, leaf: child, lists: lists,
					textType: textTypeOf(name, child.Type(), &elements[0], config)})
			}
		}
	}
	walk(file.Root(), nil, nil, 0)
	if len(columns) == 0 || nameBytes > config.MaxRowBytes {
		return nil, errDamaged
	}
	return columns, nil
}

// wrappers returns how many levels below node add nothing to a column's name.
func wrappers(node *parquet.Column) int {
	if logical := node.Type().LogicalType(); logical != nil {
		switch logical.Value.(type) {
		case *format.ListType:
			return 2
		case *format.MapType:
			return 1
		}
	}
	return 0
}

// fill reports whether the chunk has another value, which is then ahead[0].
func (c *column) fill() (bool, error) {
	for len(c.ahead) == 0 {
		if c.reader != nil {
			n, err := c.reader.ReadValues(c.buffer[:])
			if c.ahead = c.buffer[:n]; err != nil && !errors.Is(err, io.EOF) {
				return false, errDamaged
			}
			if n > 0 {
				break
			}
		}
		parquet.Release(c.page)
		c.page, c.reader = nil, nil
		if more, err := c.guard.next(); !more {
			return false, err
		}
		switch page, err := c.pages.ReadPage(); {
		case err == nil:
			c.page, c.reader = page, page.Values()
		case c.guard.nulls == nil || errors.Is(err, parquet.ErrCorrupted) || c.guard.nulls.decode() != nil:
			return false, errDamaged
		default:
			c.reader = c.guard.nulls
		}
	}
	return true, nil
}

// keep adds the value that fill has found to the exact row, if there is one.
func (c *column) keep() {
	if c.exact != nil {
		*c.exact = appendValue(*c.exact, &c.ahead[0])
	}
}

// cell returns the column's next cell. It may stop once that is longer than room.
func (c *column) cell(room int) (string, error) {
	if len(c.ahead) == 0 {
		if more, err := c.fill(); !more {
			return "", cmp.Or(err, errDamaged)
		}
	}
	switch {
	case c.ahead[0].RepetitionLevel() != 0:
		return "", errDamaged
	case len(c.lists) > 0:
		return c.list(room)
	}
	c.keep()
	v := c.ahead[0]
	if c.ahead = c.ahead[1:]; v.IsNull() {
		return "", nil
	}
	return c.text(v)
}

// list joins the values of one row into a JSON array, nested as the lists are.
func (c *column) list(room int) (string, error) {
	var out strings.Builder
	depth := 0
	for {
		c.keep()
		v := c.ahead[0]
		c.ahead = c.ahead[1:]
		if v.RepetitionLevel() > depth {
			return "", errDamaged
		}
		for ; depth > v.RepetitionLevel(); depth-- {
			out.WriteByte(']')
		}
		if depth > 0 {
			out.WriteByte(',')
		}
		for ; depth < len(c.lists) && v.DefinitionLevel() >= c.lists[depth]; depth++ {
			out.WriteByte('[')
		}
		item, err := c.item(v, depth)
		if err != nil {
			return "", err
		}
		out.WriteString(item)
		more, err := c.fill()
		if !more || c.ahead[0].RepetitionLevel() == 0 || out.Len() > room {
			return out.String() + strings.Repeat("]", depth), err
		}
	}
}

// item returns the JSON for v, which lies inside depth lists.
func (c *column) item(v parquet.Value, depth int) (string, error) {
	switch {
	case depth < len(c.lists) && v.DefinitionLevel() == c.lists[depth]-1:
		return "[]", nil
	case depth == 0:
		return "", nil
	case depth < len(c.lists) || v.IsNull():
		return "null", nil
	}
	text, err := c.text(v)
	if err != nil || c.bare && json.Valid([]byte(text)) {
		return text, err
	}
	quoted, err := json.Marshal(text)
	return string(quoted), err
}

// finish ends a row group, which must have no values left.
func (c *column) finish() error {
	if c.pages == nil {
		return nil
	}
	defer c.release()
	more, err := c.fill()
	if more {
		return errDamaged
	}
	return err
}

func (c *column) release() {
	if c.pages != nil {
		parquet.Release(c.page)
		_ = c.pages.Close() // it only returns buffers to a pool
		c.pages, c.page, c.reader, c.ahead = nil, nil, nil, nil
	}
}
