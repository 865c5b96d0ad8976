package archive

import (
	"context"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/vennstream/venn/broker/internal/store"
)

// metrics are labelled by grant at most: never by tag or client, which grow
// without bound.
type metrics struct {
	service                          *Service
	batches, items, rejects, corrupt prometheus.Counter
}

var (
	lagDesc     = prometheus.NewDesc("venn_archive_lag_messages", "Messages in the stream that this archive has yet to store.", nil, nil)
	bytesDesc   = prometheus.NewDesc("venn_archive_stored_bytes", "Size of the stored batches.", nil, nil)
	freeDesc    = prometheus.NewDesc("venn_archive_free_bytes", "Free space on the archive's disk, its reserve apart.", nil, nil)
	fullDesc    = prometheus.NewDesc("venn_archive_full", "1 while the archive's disk has no room for new sets.", nil, nil)
	queuedDesc  = prometheus.NewDesc("venn_queue_depth_tasks", "Tasks of a grant that are waiting or running.", []string{"grant"}, nil)
	workersDesc = prometheus.NewDesc("venn_queue_workers", "Workers that are asking for a grant's tasks.", []string{"grant"}, nil)
)

func newMetrics(s *Service) (*metrics, error) {
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: "venn_archive_" + name + "_total", Help: help})
	}
	m := &metrics{
		service: s,
		batches: counter("batches", "Batches stored."),
		items:   counter("items", "Items in the batches stored."),
		rejects: counter("rejects", "Bad or forged messages set aside."),
		corrupt: counter("corrupt_reads", "Requests that found a stored batch damaged."),
	}
	if s.opts.Metrics == nil {
		return m, nil
	}
	if err := s.opts.Metrics.Register(m); err != nil {
		return nil, fmt.Errorf("registering the archive's metrics: %w", err)
	}
	return m, nil
}

func (m *metrics) counters() []prometheus.Counter {
	return []prometheus.Counter{m.batches, m.items, m.rejects, m.corrupt}
}

// Describe implements prometheus.Collector.
func (m *metrics) Describe(descs chan<- *prometheus.Desc) {
	for _, c := range m.counters() {
		c.Describe(descs)
	}
	for _, d := range []*prometheus.Desc{lagDesc, bytesDesc, freeDesc, fullDesc, queuedDesc, workersDesc} {
		descs <- d
	}
}

// Collect implements prometheus.Collector. It leaves out what it cannot read.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, c := range m.counters() {
		c.Collect(out)
	}
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	s := m.service
	var bytes int64
	if s.store.Sets("", func(set *store.Set) { bytes += set.Bytes }) == nil {
		gauge(bytesDesc, float64(bytes))
	}
	room, full := s.store.Room(), 0.0
	if room.Full != nil {
		full = 1
	}
	gauge(freeDesc, float64(room.Free))
	gauge(fullDesc, full)
	ctx, cancel := context.WithTimeout(context.Background(), handlerTimeout)
	defer cancel()
	lag, err := s.lag(ctx)
	if err != nil {
		return
	}
	gauge(lagDesc, float64(lag))
	for _, g := range s.grants.list() {
		queue := s.grantStatus(ctx, g)
		gauge(queuedDesc, float64(queue.Queued+queue.Running), g.Name)
		gauge(workersDesc, float64(queue.Workers), g.Name)
	}
}
