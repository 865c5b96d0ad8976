package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

// site is an operator's folder, made by following the guide.
type site struct {
	dir     string
	objects manifests
}

func newSite(t *testing.T, section string) *site {
	s := &site{dir: t.TempDir()}
	check(t, os.Symlink(checkout, filepath.Join(s.dir, "src")))
	s.follow(t, "Keys")
	s.follow(t, section)
	s.objects = render(t, s.dir)
	return s
}

// guideBlock returns the first block of a language under a heading of the guide.
func guideBlock(t *testing.T, heading, language string) string {
	t.Helper()
	block := regexp.MustCompile("(?s)# " + heading + "\n.*?```" + language + "\n(.*?)```").FindStringSubmatch(readFile(t, checkout, "docs/kubernetes.md"))
	if block == nil {
		t.Fatalf("the guide has no %s block under %q", language, heading)
	}
	return block[1]
}

func (s *site) follow(t *testing.T, heading string, env ...string) string {
	t.Helper()
	return run(t, s.dir, append(env, "PATH="+image+":"+os.Getenv("PATH")), "sh", "-ec", guideBlock(t, heading, "sh"))
}

type manifests []runtime.Object

// render refuses unknown kinds, and unknown or repeated fields.
func render(t *testing.T, dir string) manifests {
	t.Helper()
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(appsv1.AddToScheme, autoscalingv2.AddToScheme, batchv1.AddToScheme,
		corev1.AddToScheme, networkingv1.AddToScheme, policyv1.AddToScheme)
	check(t, groups.AddToScheme(scheme))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()

	rendering.Lock()
	defer rendering.Unlock()
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	check(t, err)
	var objects manifests
	for _, resource := range resources.Resources() {
		text, err := resource.AsYAML()
		check(t, err)
		object, _, err := decoder.Decode(text, nil, nil)
		if err != nil {
			t.Fatalf("%s: %v", resource.CurId(), err)
		}
		objects = append(objects, object)
	}
	return objects
}

// rendering guards kustomize's global schema.
var rendering sync.Mutex

func all[T runtime.Object](objects manifests) []T {
	var found []T
	for _, object := range objects {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

type apiObject interface {
	runtime.Object
	metav1.Object
}

func named[T apiObject](t *testing.T, objects manifests, name string) (found T) {
	t.Helper()
	for _, object := range all[T](objects) {
		if object.GetName() == name {
			return object
		}
	}
	t.Fatalf("there is no %T called %s", found, name)
	return found
}

// workload is anything that makes pods.
type workload struct {
	corev1.PodTemplateSpec
	name     string
	replicas int
	job      bool
	headless string // the service under which its pods have names
	selector *metav1.LabelSelector
}

func (objects manifests) workloads() []workload {
	var found []workload
	for _, s := range all[*appsv1.StatefulSet](objects) {
		found = append(found, workload{s.Spec.Template, s.Name, int(*s.Spec.Replicas), false, s.Spec.ServiceName, s.Spec.Selector})
	}
	for _, d := range all[*appsv1.Deployment](objects) {
		w := workload{PodTemplateSpec: d.Spec.Template, name: d.Name, replicas: 1, selector: d.Spec.Selector}
		for _, scaler := range all[*autoscalingv2.HorizontalPodAutoscaler](objects) {
			if scaler.Spec.ScaleTargetRef.Name == d.Name {
				w.replicas = int(*scaler.Spec.MinReplicas)
			}
		}
		found = append(found, w)
	}
	for _, c := range all[*batchv1.CronJob](objects) {
		found = append(found, workload{PodTemplateSpec: c.Spec.JobTemplate.Spec.Template, name: c.Name, replicas: 1, job: true})
	}
	return found
}

func (w workload) container() corev1.Container { return w.Spec.Containers[0] }

// port returns the number of a named port, or 0.
func (w workload) port(name string) int32 {
	for _, p := range w.container().Ports {
		if p.Name == name {
			return p.ContainerPort
		}
	}
	return 0
}

func (w workload) behind(s *corev1.Service) bool {
	return labels.SelectorFromSet(s.Spec.Selector).Matches(labels.Set(w.Labels))
}

func selects(t *testing.T, selector *metav1.LabelSelector, set map[string]string) bool {
	t.Helper()
	s, err := metav1.LabelSelectorAsSelector(selector)
	check(t, err)
	return s.Matches(labels.Set(set))
}

// eachOverlay runs a test on the site of each overlay.
func eachOverlay(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	for _, section := range []string{"Small", "Production"} {
		t.Run(strings.ToLower(section), func(t *testing.T) { test(t, newSite(t, section)) })
	}
}

func overlay(t *testing.T, name string) manifests {
	return render(t, filepath.Join("..", "overlays", name))
}
