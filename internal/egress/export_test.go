package egress

// HungUp is closed once a connected stream has noticed its peer's end.
func (s *Stream) HungUp() <-chan struct{} { return s.current.ended }
