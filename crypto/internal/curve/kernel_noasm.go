//go:build !amd64 || purego

package curve

func vectorKernel() *kernel { return nil }
