package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// sample is a public file in the folder that VENN_SAMPLES names, read plainly.
type sample struct {
	path   string
	header []string
	rows   [][]string
}

func (d *desk) sample(name string) sample {
	dir := os.Getenv("VENN_SAMPLES")
	if dir == "" {
		d.Skip("VENN_SAMPLES is not set")
	}
	path, err := filepath.Abs(filepath.Join(dir, name+".csv"))
	check(d.T, err)
	data, err := os.ReadFile(path)
	check(d.T, err)
	rows := d.parse(string(data))
	return sample{path, rows[0], rows[1:]}
}

// id joins the trimmed cells of the columns, and is empty if one of them is.
func (s sample) id(row []string, columns string) string {
	var parts []string
	for name := range strings.SplitSeq(columns, ",") {
		i := slices.IndexFunc(s.header, func(h string) bool { return strings.TrimSpace(h) == name })
		parts = append(parts, strings.TrimSpace(row[i]))
	}
	if slices.Contains(parts, "") {
		return ""
	}
	return strings.Join(parts, "\x00")
}

func (s sample) byID(columns string) map[string][][]string {
	groups := map[string][][]string{}
	for _, row := range s.rows {
		if id := s.id(row, columns); id != "" {
			groups[id] = append(groups[id], row)
		}
	}
	return groups
}

func plainIntersection(columns string, samples ...sample) (shared []string) {
	holders := map[string]int{}
	for _, s := range samples {
		for id := range s.byID(columns) {
			if holders[id]++; holders[id] == len(samples) {
				shared = append(shared, id)
			}
		}
	}
	slices.Sort(shared)
	return shared
}

func TestSamplesIntersect(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		files, id string
		count     int
	}{
		{"nvflare_site1 nvflare_site2", "email_address", 130},
		{"nvflare_site1 nvflare_site3", "email_address", 214},
		{"nvflare_site2 nvflare_site3", "email_address", 123},
		{"nvflare_site1 nvflare_site2 nvflare_site3", "email_address", 122},
		{"febrl4a febrl4b", "soc_sec_id", 4561},
		{"febrl4a febrl4b", "rec_id", 0},
		{"febrl4a febrl4b", "given_name,surname,date_of_birth", 2079},
		{"breast_hetero_guest breast_hetero_host", "id", 569},
		{"breast_hetero_guest_repeated_id breast_hetero_host", "id", 569},
	} {
		t.Run(c.files+" on "+c.id, func(t *testing.T) {
			d := newDesk(t)
			args, samples := []string{"intersect", "--id", c.id}, []sample{}
			for name := range strings.FieldsSeq(c.files) {
				s := d.sample(name)
				args, samples = append(args, s.path), append(samples, s)
			}
			want := [][]string{strings.Split(c.id, ",")}
			for _, id := range plainIntersection(c.id, samples...) {
				want = append(want, strings.Split(id, "\x00"))
			}
			if len(want)-1 != c.count {
				t.Fatalf("the plain intersection has %d IDs, want %d", len(want)-1, c.count)
			}
			stdout, stderr := d.venn(0, args...)
			d.equal(stdout, d.format(want))
			for line := range strings.Lines(stderr) {
				if strings.HasPrefix(line, "warning") && !strings.Contains(line, "have an empty ID") && c.count > 0 {
					t.Errorf("clean files got a %s", line)
				}
			}
		})
	}
}

func TestSamplesOverlap(t *testing.T) {
	d := newDesk(t)
	args := []string{"intersect", "--id", "email_address", "--reveal", "overlaps"}
	for _, site := range []string{"1", "2", "3"} {
		args = append(args, d.sample("nvflare_site"+site).path)
	}
	for _, kind := range []string{"--dedicated=false", "--dedicated"} {
		stdout, _ := d.venn(0, append(args, kind)...)
		d.mentions(stdout, "\npair,nvflare_site1+nvflare_site2,130\n", "\npair,nvflare_site1+nvflare_site3,214\n",
			"\npair,nvflare_site2+nvflare_site3,123\n", "\nheld-by,3,122\n")
	}
}

// subsample writes n rows of s in a random order.
func (d *desk) subsample(s sample, n int) sample {
	rand.New(rand.NewPCG(uint64(n), 1)).Shuffle(len(s.rows), func(i, j int) { s.rows[i], s.rows[j] = s.rows[j], s.rows[i] })
	s.rows = s.rows[:n]
	s.path = d.write(filepath.Base(s.path), d.format(append([][]string{s.header}, s.rows...)))
	return s
}

// alignSamples aligns by items and by positions, and compares with a plain
// join. It returns the number of rows of each sample.
func (d *desk) alignSamples(id string, samples ...sample) (counts []int) {
	clients := []string{"alice", "bob", "carol"}[:len(samples)]
	d.deploy(clients...)
	for i, s := range samples {
		d.venn(0, "publish", s.path, "--key", clients[i]+".key", "--round", "r", "--id", id)
	}
	for _, reveal := range []string{"items", "positions"} {
		d.venn(0, "authority", "grant", reveal, "--dir", "ta", "--clients", strings.Join(clients, ","), "--policy", "*", "--reveal", reveal, "--share")
		d.venn(0, "replay", "--key", reveal+".key", "--round", "r")
		var order []string
		counts = nil
		for i, s := range samples {
			args, groups := []string{"align", s.path, "--key", clients[i] + ".key", "--grant", reveal, "--round", "r", "--id", id}, s.byID(id)
			want, repeats := [][]string{s.header}, len(groups) < len(s.rows)
			if repeats {
				args, want[0] = append(args, "--duplicates", "all"), slices.Concat(s.header, []string{"venn_index"})
			}
			stdout, _ := d.venn(0, args...)
			if i == 0 {
				for _, row := range d.parse(stdout)[1:] {
					order = append(order, s.id(row, id))
				}
				if !slices.Equal(slices.Sorted(slices.Values(order)), plainIntersection(id, samples...)) {
					d.Fatalf("by %s, the rows are not those of the plain intersection", reveal)
				}
			}
			for index, shared := range order {
				for _, row := range groups[shared] {
					if repeats {
						row = slices.Concat(row, []string{strconv.Itoa(index)})
					}
					want = append(want, row)
				}
			}
			d.equal(stdout, d.format(want))
			counts = append(counts, len(want)-1)
		}
	}
	return counts
}

func TestSamplesAlignShuffledParts(t *testing.T) {
	d := newDesk(t)
	counts := d.alignSamples("id", d.subsample(d.sample("breast_hetero_guest"), 400), d.subsample(d.sample("breast_hetero_host"), 450))
	if counts[0] < 400+450-569 || counts[0] >= 400 {
		t.Errorf("%d rows are not a proper overlap", counts[0])
	}
}

func TestSamplesAlignThreeSites(t *testing.T) {
	d := newDesk(t)
	counts := d.alignSamples("email_address", d.sample("nvflare_site1"), d.sample("nvflare_site2"), d.sample("nvflare_site3"))
	if !slices.Equal(counts, []int{122, 122, 122}) {
		t.Errorf("got %v rows, want 122 each", counts)
	}
}

func TestSamplesAlignRepeatedIDs(t *testing.T) {
	d := newDesk(t)
	counts := d.alignSamples("id", d.sample("breast_hetero_host"), d.sample("breast_hetero_guest_repeated_id"))
	if !slices.Equal(counts, []int{569, 2139}) {
		t.Errorf("got %v rows, want 569 and 2139", counts)
	}
}
