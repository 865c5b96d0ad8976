package protocol

import "testing"

func FuzzParseTask(f *testing.F) {
	for _, kind := range TaskKinds() {
		task := Task{Lane: "small", Tag: "a b", Attempt: 1, Stage: Stage{Kind: kind, Instance: 17}, Number: 300_000}
		if got, err := ParseTask("g", task.Subject("g")); got != task {
			f.Fatalf("%+v was read as %+v, %v", task, got, err)
		}
		f.Add(task.Subject("g"))
	}
	f.Fuzz(func(t *testing.T, subj string) {
		if task, err := ParseTask("g", subj); err == nil && (task.Subject("g") != subj || min(task.Attempt, task.Instance, task.Number) < 0) {
			t.Fatalf("%q was read as %+v", subj, task)
		}
	})
}
