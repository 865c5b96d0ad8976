package crypto

import (
	"bytes"
	"slices"
	"testing"
)

// A decoder is one way into the package for outside bytes. Run reports whether
// they were accepted, and fails the test if they should not have been.
type decoder struct {
	name string
	seed []byte
	run  func(t *testing.T, data []byte) bool
}

// FuzzDecode feeds the decoder that the first byte names.
func FuzzDecode(f *testing.F) {
	s := newSample()
	decoders := slices.Concat(s.keyDecoders(), s.messageDecoders(), s.innerDecoders(), consentDecoders())
	for i, d := range decoders {
		f.Add(append([]byte{byte(i)}, d.seed...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) == 0 {
			return
		}
		d := decoders[int(data[0])%len(decoders)]
		if accepted := d.run(t, data[1:]); !accepted && bytes.Equal(data[1:], d.seed) {
			t.Fatalf("%s: the genuine record was refused", d.name)
		}
	})
}

// A sample is one small round with everything that it encodes.
type sample struct {
	*world
	grant         *GrantKey
	alice, bob    []byte // a batch each
	batch         *Batch // alice's
	result, state []byte
}

func newSample() *sample {
	s := &sample{world: newWorld("sample", 3)}
	s.grant = s.issue("a OR b", GrantSpec{Share: true})
	spec := having("a")
	spec.Columns = Columns{ID: []string{"id"}, Payload: []string{"p"}}
	// With sealBatch's header, alice's sealed items also open in its batches.
	s.alice = must(s.key("alice").Encrypt(stream("sealBatch"), spec, items("x=1", "y=2")))[0]
	s.bob = s.encrypt("bob", spec, "x=3")[0]
	s.batch = must(s.params.ParseBatch(s.alice))
	s.result, s.state = must(s.grant.SealResult("alice", "label", []byte("part"))), s.grant.SealState("label", []byte("part"))
	return s
}

// canonical checks that whatever parses has one encoding, then uses it.
func canonical[T interface{ Bytes() []byte }](name string, seed []byte, parse func([]byte) (T, error), use func(T)) decoder {
	return decoder{name, seed, func(t *testing.T, data []byte) bool {
		v, err := parse(data)
		if err != nil {
			return false
		}
		if !bytes.Equal(v.Bytes(), data) {
			t.Fatalf("%s: accepted a second encoding", name)
		}
		use(v)
		return true
	}}
}

// unforgeable checks that nothing but the genuine record is accepted.
func unforgeable[T any](name string, seed []byte, parse func([]byte) (T, error)) decoder {
	return decoder{name, seed, func(t *testing.T, data []byte) bool {
		accepted := errorOf(parse(data)) == nil
		if accepted && !bytes.Equal(data, seed) {
			t.Fatalf("%s: accepted an altered record", name)
		}
		return accepted
	}}
}

// A key that parses may still fail in use, but must not panic.
func (s *sample) useGrant(g *GrantKey) {
	_, _ = g.Intersect([][]byte{s.alice, s.bob})
	_, _ = g.SealResult("alice", "label", nil)
	g.EntrySize(s.batch.Manifest)
}

func (s *sample) useClient(k *ClientKey) {
	_, _ = k.Encrypt(stream("use"), having("a"), nil)
	_, _ = k.AtGeneration(1)
	_, _ = k.OpenResult("study", "label", s.result)
}

func (s *sample) keyDecoders() []decoder {
	return []decoder{
		canonical("parameters", s.params.Bytes(), ParseParams, func(p *Params) { _, _ = p.ParseBatch(s.alice) }),
		canonical("master key", s.Bytes(), ParseMasterKey, func(m *MasterKey) { must(m.Enroll("alice", 1)) }),
		canonical("client key", must(s.Enroll("alice", 2)).Bytes(), ParseClientKey, s.useClient),
		canonical("grant key", s.grant.Bytes(), ParseGrantKey, s.useGrant),
	}
}

func (s *sample) messageDecoders() []decoder {
	// The workers of a fuzzing run each seal their own result and state, so
	// those two are judged by what they open to.
	opensTo := func(name string, seed []byte, open func([]byte) ([]byte, error)) decoder {
		return decoder{name, seed, func(t *testing.T, data []byte) bool {
			part, err := open(data)
			if err == nil && string(part) != "part" {
				t.Fatalf("%s: opened to %q", name, part)
			}
			return err == nil
		}}
	}
	openResult := func(data []byte) ([]byte, error) { return s.key("alice").OpenResult("study", "label", data) }
	return []decoder{
		unforgeable("statement", s.Sign([]byte("statement")), s.params.Verify),
		unforgeable("grant certificate", s.grant.Grant().Certificate(), s.params.ParseGrant),
		unforgeable("manifest", s.batch.Manifest.Bytes(), s.params.ParseManifest),
		unforgeable("batch", s.alice, s.params.ParseBatch),
		opensTo("state", s.state, func(data []byte) ([]byte, error) { return s.grant.OpenState("label", data) }),
		opensTo("result", s.result, openResult),
		opensTo("signed result", signedBody(s.result), func(data []byte) ([]byte, error) {
			return openResult(s.params.sign(signResult, s.grant.signer, data))
		}),
	}
}

// innerDecoders sign and seal their input with the real keys, to reach the code
// behind the signatures.
func (s *sample) innerDecoders() []decoder {
	alice, manifest := s.key("alice"), s.batch.Manifest
	body := bodyOf(s.grant, s.batch)
	bobs := entriesOf(s.grant, must(s.params.ParseBatch(s.bob)))
	reveal := func(t *testing.T, entries []Entry) bool {
		matches, err := Join([][]Entry{entries, bobs})
		if err != nil {
			return false
		}
		shared, err := s.grant.Reveal(matches)
		if len(shared) > 1 || len(shared) == 1 && string(shared[0].ID) != "x" {
			t.Fatalf("revealed %v, and bob has only x", shared)
		}
		return err == nil
	}
	index := func(t *testing.T, data []byte) bool {
		b, err := s.params.ParseBatch(data)
		if err != nil {
			return false
		}
		entries, _, err := s.grant.Index(b)
		return err == nil && reveal(t, entries)
	}
	x := must(Join([][]Entry{entriesOf(s.grant, s.batch), bobs}))[0][0]
	return []decoder{
		{"signed client certificate", signedBody(alice.own().Certificate), func(_ *testing.T, data []byte) bool {
			own := *alice.own()
			own.Certificate = s.params.sign(signClient, s.signer, data)
			k, err := newClientKey(s.params, []generationWire{own})
			if err == nil {
				s.useClient(k)
			}
			return err == nil
		}},
		{"signed grant certificate", signedBody(s.grant.wire.Certificate), func(_ *testing.T, data []byte) bool {
			w := *s.grant.wire
			w.Certificate = s.params.sign(signGrant, s.signer, data)
			g, err := newGrantKey(&w)
			if err == nil {
				s.useGrant(g)
			}
			return err == nil
		}},
		{"signed manifest", signedBody(manifest.Bytes()), func(t *testing.T, data []byte) bool {
			m, err := s.params.ParseManifest(s.params.sign(signManifest, alice.signer, data))
			if err != nil {
				return false
			}
			if l := m.Layout; (l.Batches()-1)*l.BatchSize+l.ItemsIn(l.Batches()-1) != l.Items {
				t.Fatalf("the batches of %+v do not add up", l)
			}
			return index(t, sealBatch(alice, m.Bytes(), m.Attributes.Labels(), bodyFormat.Encode(body)))
		}},
		{"signed batch", signedBody(s.alice), func(t *testing.T, data []byte) bool {
			return index(t, s.params.sign(signBatch, alice.signer, data))
		}},
		{"sealed body", bodyFormat.Encode(body), func(t *testing.T, data []byte) bool {
			return errorOf(bodyFormat.Decode(data)) == nil && index(t, sealBatch(alice, manifest.Bytes(), manifest.Attributes.Labels(), data))
		}},
		{"entry", x, func(t *testing.T, data []byte) bool { return reveal(t, []Entry{slices.Clip(data)}) }},
		{"padded item", items("x=1")[0].pad(widthStep), func(t *testing.T, data []byte) bool {
			item, err := unpad(data)
			if n := itemPrefix + len(item.ID) + len(item.Payload); err == nil && !bytes.Equal(item.pad(n), data[:n]) {
				t.Fatalf("read %q from %q", item, data)
			}
			return err == nil
		}},
	}
}
