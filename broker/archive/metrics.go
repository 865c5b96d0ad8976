package archive

import (
	"context"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/vennstream/venn/broker/internal/store"
)

// counters count what the archive has done.
type counters struct {
	batches, items, rejects, corrupt prometheus.Counter
}

func newCounters() *counters {
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: "venn_archive_" + name + "_total", Help: help})
	}
	return &counters{
		batches: counter("batches", "Batches stored."),
		items:   counter("items", "Items in the batches stored."),
		rejects: counter("rejects", "Bad or forged messages set aside."),
		corrupt: counter("corrupt_reads", "Requests that found a stored batch damaged."),
	}
}

func (c *counters) all() []prometheus.Counter {
	return []prometheus.Counter{c.batches, c.items, c.rejects, c.corrupt}
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

var (
	lagDesc     = describe("venn_archive_lag_messages", "Messages in the stream that this archive has yet to store.")
	bytesDesc   = describe("venn_archive_stored_bytes", "Size of the stored batches.")
	freeDesc    = describe("venn_archive_free_bytes", "Free space on the archive's disk, its reserve apart.")
	fullDesc    = describe("venn_archive_full", "1 while the archive's disk has no room for new sets.")
	queuedDesc  = describe("venn_queue_depth_tasks", "Tasks of a grant that are waiting or running.", "grant")
	workersDesc = describe("venn_queue_workers", "Workers that are asking for a grant's tasks.", "grant")
)

// metrics are labelled by grant at most: never by tag or client, which grow
// without bound.
type metrics struct {
	store    *store.Store
	streams  *streams
	grants   *grantIndex
	reporter *reporter
	counters *counters
}

func (m *metrics) register(registry prometheus.Registerer) error {
	if registry == nil {
		return nil
	}
	if err := registry.Register(m); err != nil {
		return fmt.Errorf("registering the archive's metrics: %w", err)
	}
	return nil
}

// Describe implements prometheus.Collector.
func (m *metrics) Describe(descs chan<- *prometheus.Desc) {
	for _, c := range m.counters.all() {
		c.Describe(descs)
	}
	for _, d := range []*prometheus.Desc{lagDesc, bytesDesc, freeDesc, fullDesc, queuedDesc, workersDesc} {
		descs <- d
	}
}

// Collect implements prometheus.Collector. It leaves out what it cannot read.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, c := range m.counters.all() {
		c.Collect(out)
	}
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	var bytes int64
	if m.store.Sets("", func(set *store.Set) { bytes += set.Bytes }) == nil {
		gauge(bytesDesc, float64(bytes))
	}
	room, full := m.store.Room(), 0.0
	if room.Full != nil {
		full = 1
	}
	gauge(freeDesc, float64(room.Free))
	gauge(fullDesc, full)
	ctx, cancel := context.WithTimeout(context.Background(), handlerTimeout)
	defer cancel()
	lag, err := m.streams.lag(ctx)
	if err != nil {
		return
	}
	gauge(lagDesc, float64(lag))
	for _, g := range m.grants.active() {
		queue := m.reporter.grantStatus(ctx, g)
		gauge(queuedDesc, float64(queue.Queued+queue.Running), g.Name)
		gauge(workersDesc, float64(queue.Workers), g.Name)
	}
}
