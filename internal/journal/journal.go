// Package journal is what a party remembers for itself, in a file beside its key,
// so that it need not take the archive's word for what was agreed.
//
// The file is only ever appended to, under a lock. Notes on decisions and sets add up
// in any order, so a journal can be copied and can learn what another copy noted. Where
// the file cannot be written, the notes last as long as the [Journal].
package journal

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/vennstream/venn/internal/keyfile"
)

// Journal is safe for concurrent use. Each method first reads what other processes
// have appended.
type Journal struct {
	id    *keyfile.Identity
	owner owner

	mu    sync.Mutex
	file  file
	notes notes
	// unsaved is why the last note is only in memory.
	unsaved error
}

// Open returns the journal of a key that was loaded from a file. It reads nothing yet.
func Open(id *keyfile.Identity) *Journal {
	return &Journal{id: id, owner: ownerOf(id), file: file{path: beside(id.Path, ".journal")}, notes: newNotes()}
}

// beside follows a symbolic link to the key, so that all its names have one journal.
func beside(keyPath, suffix string) string {
	if info, err := os.Lstat(keyPath); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if target, err := filepath.EvalSymlinks(keyPath); err == nil {
			keyPath = target
		}
	}
	return keyPath + suffix
}

// Path returns where the journal is, or would be.
func (j *Journal) Path() string { return j.file.path }

// Unsaved returns why the last note could not be written to the file, or nil.
func (j *Journal) Unsaved() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.unsaved
}

// Writable reports whether notes would reach the file. It creates that if it can.
func (j *Journal) Writable() bool {
	f, err := j.file.lock()
	return err == nil && f.Close() == nil
}

// view returns what f finds in the notes.
func view[T any](j *Journal, f func(*notes) T) (found T, _ error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.file.refresh(j.take); err != nil {
		return found, err
	}
	return f(&j.notes), nil
}

// add appends the entries that decide returns. No other process comes between the two.
func (j *Journal) add(decide func(*notes) ([]entry, error)) error {
	// Most notes are there already, and then need no lock and no right to write.
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.file.refresh(j.take); err != nil {
		return err
	}
	entries, err := decide(&j.notes)
	if err != nil || len(entries) == 0 {
		return err
	}
	f, unsaved := j.file.lock()
	if unsaved == nil {
		defer f.Close()
		if err := j.file.read(f, j.take); err != nil {
			return err
		}
		if entries, err = decide(&j.notes); err != nil {
			return err
		}
		for i := range entries {
			entries[i].Owner = j.owner
		}
		unsaved = j.file.append(f, entries)
	}
	j.unsaved = nil
	if unsaved != nil {
		j.unsaved = fmt.Errorf("the journal cannot be written: %w", unsaved)
	}
	for _, e := range entries {
		if err := j.notes.take(j.id.Params, &e); err != nil {
			return err
		}
	}
	return nil
}

// take passes over the entries of another party, whose key once had the same path.
func (j *Journal) take(e *entry) error {
	if e.Owner != j.owner {
		return nil
	}
	return j.notes.take(j.id.Params, e)
}

// Inherit notes all that the journal of the party's earlier key holds.
func (j *Journal) Inherit(earlier *Journal) error {
	var entries []entry
	source := file{path: earlier.file.path}
	err := source.refresh(func(e *entry) error {
		if e.Owner == j.owner {
			entries = append(entries, *e)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return j.add(func(*notes) ([]entry, error) { return entries, nil })
}
