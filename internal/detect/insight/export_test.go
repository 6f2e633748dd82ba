package insight

// ComputeUpTo is Compute with a smaller MaxRequests.
var ComputeUpTo = compute
