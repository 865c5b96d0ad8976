package tests

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestPodsCompleteARound(t *testing.T) {
	eachOverlay(t, func(t *testing.T, s *site) {
		c := newCluster(t, s)
		services := slices.DeleteFunc(slices.Clone(c.pods), func(p *pod) bool { return p.job })
		for _, p := range services { // all at once, as kubectl apply does
			c.start(p)
		}
		for _, p := range services {
			c.probe(p)
		}
		url := "VENN_URL=tls://" + c.resolve("nats", 4222)
		if got := s.follow(t, "A first round", url); got != "email\nben@example.org\n" {
			t.Errorf("the guide's round gives %q", got)
		}

		var metrics strings.Builder
		for _, p := range c.pods {
			switch p.name {
			case "nats":
				c.checkJetStream(p)
			case "broker", "archive":
				c.checkPage(p)
			case "publish":
				c.checkProducer(p, url)
			}
			if p.Annotations["prometheus.io/scrape"] == "true" {
				metrics.WriteString(c.await(p, "http", "/metrics", ""))
			}
		}
		checkMetricNames(t, metrics.String())
		c.checkUpkeep(url)
		for _, p := range slices.Backward(services) {
			c.stop(p)
		}
	})
}

func (c *cluster) checkJetStream(p *pod) {
	var report struct {
		Config struct {
			SyncAlways bool `json:"sync_always"`
		}
		Accounts []struct {
			Streams []struct {
				Name   string
				Config struct {
					Replicas int `json:"num_replicas"`
				}
			} `json:"stream_detail"`
		} `json:"account_details"`
	}
	check(c.t, json.Unmarshal([]byte(c.await(p, "monitor", "/jsz?streams=true&config=true", "")), &report))
	replicated := 0
	for _, account := range report.Accounts {
		for _, stream := range account.Streams {
			if stream.Config.Replicas == 3 {
				replicated++
			}
		}
	}
	if !report.Config.SyncAlways || replicated < 4 {
		c.t.Errorf("%s should sync batches, results, tasks and state, each with 3 replicas: %+v", p.host, report)
	}
}

func (c *cluster) checkPage(p *pod) {
	if _, err := p.get("http", "/", ""); err == nil || !strings.Contains(err.Error(), "401") {
		c.t.Errorf("%s, asked without the token: %v", p.host, err)
	}
	token, name := strings.TrimSpace(readFile(c.t, c.dir, "page.token")), p.name
	if name == "archive" {
		name = p.host
	}
	eventually(c.t, func() error {
		body := c.await(p, "http", "/status.json", token)
		if !strings.Contains(body, `"state":"done"`) || !strings.Contains(body, `"archive":{"name":"`+name+`"`) {
			return fmt.Errorf("%s does not show its name and the finished round: %s", p.host, body)
		}
		return nil
	})
}

// checkProducer publishes one side of a round with the CronJob's pod, with so
// little memory that it must spill.
func (c *cluster) checkProducer(p *pod, url string) {
	for path, content := range map[string]string{
		filepath.Join(p.root, "export/ids.csv"):            multiples(2),
		filepath.Join(p.root, "export/publish.toml"):       guideBlock(c.t, "A scheduled producer", "toml") + `memory = "16KiB"`,
		filepath.Join(p.root, "secrets/client/client.key"): readFile(c.t, c.dir, "alice.key"),
		filepath.Join(c.dir, "ids.csv"):                    multiples(3),
	} {
		check(c.t, writeFile(path, content))
	}
	c.start(p)
	check(c.t, p.cmd.Wait())
	venn, env := filepath.Join(image, "venn"), []string{url, "VENN_ROUND=2027-01-31"}
	run(c.t, c.dir, env, venn, "publish", "ids.csv", "--key", "bob.key", "--id", "email")
	got := strings.Fields(run(c.t, c.dir, env, venn, "results", "--key", "study.key"))
	if slices.Sort(got); !slices.Equal(got, strings.Fields(multiples(6))) {
		c.t.Errorf("the result is not the multiples of 6: %v", got)
	}
}

// checkUpkeep backs up and revokes from outside, as the guide says.
func (c *cluster) checkUpkeep(url string) {
	venn, env := filepath.Join(image, "venn"), []string{url}
	run(c.t, c.dir, env, venn, "archive", "backup", "--key", "ta/broker.key", "--out", "venn.backup")
	if readFile(c.t, c.dir, "venn.backup") == "" {
		c.t.Error("the backup is empty")
	}
	run(c.t, c.dir, env, venn, "authority", "revoke", "bob", "--dir", "ta", "--timeout", "1m")
	eventually(c.t, func() error {
		_, err := output(c.dir, []string{"VENN_URL=tls://" + c.resolve("nats", 4222)}, venn, "status", "--key", "bob.key")
		if err == nil || !strings.Contains(err.Error(), "revoked") {
			return errors.Join(errors.New("a revoked key is not refused"), err)
		}
		return nil
	})
}

func submatches(pattern, text string) []string {
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// checkMetricNames holds the rules and the docs against what the pods export.
func checkMetricNames(t *testing.T, scraped string) {
	const metric = `\b(venn_[a-z_]+)`
	exported := submatches("# TYPE "+metric, scraped)
	guide, rules := readFile(t, checkout, "docs/monitoring.md"), readFile(t, checkout, "deploy/prometheus/alerts.yaml")
	if documented := submatches(metric, guide); !slices.Equal(documented, exported) {
		t.Errorf("the docs list\n%v, and the pods export\n%v", documented, exported)
	}
	scaling := readFile(t, "../components/queue-scaling/kustomization.yaml")
	for _, name := range submatches(metric, rules+scaling) {
		if !slices.Contains(exported, name) {
			t.Errorf("no pod exports %s", name)
		}
	}
	for _, label := range submatches(`venn_\w+\{([^}]+)\}`, rules) {
		if !strings.Contains(scraped, label) {
			t.Errorf("no series has %s", label)
		}
	}
	if alerts, explained := submatches(`alert: (\w+)`, rules), submatches("`(Venn\\w+)`", guide); !slices.Equal(alerts, explained) {
		t.Errorf("the alerts are\n%v, and the docs explain\n%v", alerts, explained)
	}
}
