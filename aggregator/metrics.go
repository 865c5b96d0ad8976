package aggregator

import (
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/protocol"
)

// metrics are labelled by grant and by fixed lists, never by tag. They leave
// out how many items matched.
type metrics struct {
	tasks, redelivered, items, rounds *prometheus.CounterVec
	seconds                           *prometheus.HistogramVec
}

func newMetrics(registry prometheus.Registerer, grants []*subscription) (*metrics, error) {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: "venn_worker_" + name + "_total", Help: help}, append([]string{"grant"}, labels...))
	}
	m := &metrics{
		tasks:       counter("tasks", "Tasks taken, by result: worked, skipped (nothing was left to do) or error.", "kind", "result"),
		redelivered: counter("redeliveries", "Tasks that had been delivered before."),
		items:       counter("indexed_items", "Items indexed."),
		rounds:      counter("rounds", "Rounds that this worker ended.", "outcome"),
		seconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "venn_worker_task_seconds", Help: "Time of tasks that did work.", Buckets: prometheus.ExponentialBuckets(0.005, 3, 9),
		}, []string{"grant", "kind"}),
	}
	for _, s := range grants { // a series that starts at 1 shows no increase
		m.redelivered.WithLabelValues(s.id.Name)
		m.items.WithLabelValues(s.id.Name)
		for _, kind := range protocol.TaskKinds() {
			m.tasks.WithLabelValues(s.id.Name, string(kind), "error")
		}
		for _, outcome := range []status.State{status.Done, status.Denied, status.Failed} {
			m.rounds.WithLabelValues(s.id.Name, string(outcome))
		}
	}
	if registry == nil {
		return m, nil
	}
	return m, errors.Join(registry.Register(m.tasks), registry.Register(m.redelivered),
		registry.Register(m.items), registry.Register(m.rounds), registry.Register(m.seconds))
}

func (m *metrics) observe(j *job, took time.Duration, err error) {
	grant, kind, result := j.grant.Name, string(j.task.Kind), "skipped"
	switch {
	case err != nil:
		result = "error"
	case j.yield != nil:
		result = "worked"
		m.seconds.WithLabelValues(grant, kind).Observe(took.Seconds())
	}
	m.tasks.WithLabelValues(grant, kind, result).Inc()
	if j.yield != nil {
		m.items.WithLabelValues(grant).Add(float64(j.yield.indexed))
	}
	if j.ended != nil {
		m.rounds.WithLabelValues(grant, string(j.ended.Outcome)).Inc()
	}
}
