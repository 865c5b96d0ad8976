// Package integration holds the tests and benchmarks that cross packages and
// processes. They use real NATS and Badger on loopback, and compare every
// result with a plain intersection.
package integration
