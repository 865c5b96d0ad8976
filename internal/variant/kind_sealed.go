package variant

// Sealed is the paper's set. It holds each ID and payload under a key of its own.
var Sealed = &Kind{Name: "sealed", SealsItems: true}
