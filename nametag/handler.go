package nametag

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// defaultMaxBytes is Lanyard's own limit for one request.
const defaultMaxBytes = 16 << 20

// Delivery is one authentic webhook request.
type Delivery struct {
	// ID is the same each time an event is sent. Delivery is at least once, so
	// use it to recognise a repeat.
	ID string
	// Type is the body's type, such as TypeShare.
	Type string
	// Body is the bytes that were received. Pass it to Parse for typed fields.
	Body []byte
}

// A Verdict answers a recovery. The zero Verdict denies, so that a forgotten
// case never lets someone in.
type Verdict struct {
	allowed bool
	message string
}

// Allow lets a recovery go ahead.
func Allow() Verdict { return Verdict{allowed: true} }

// Deny stops a recovery, and shows message to the person.
func Deny(message string) Verdict { return Verdict{message: message} }

// Allowed reports whether the recovery may go ahead.
func (v Verdict) Allowed() bool { return v.allowed }

// Message returns the text for the person. A denial always has one, because a
// reply without a text would allow the recovery.
func (v Verdict) Message() string {
	if !v.allowed && strings.TrimSpace(v.message) == "" {
		return "This account cannot be recovered here. Please contact your help desk."
	}
	return v.message
}

// Handler receives webhooks. Its functions may be called concurrently, and
// only ever for a request that Verifier accepted.
//
// Any reply but 200 makes the sender try a logging event again, and denies a
// recovery. So a Handler that lacks the function for what arrives answers 501
// rather than lose an event or allow a recovery.
type Handler struct {
	// Verifier authenticates requests. Without one, all are refused.
	Verifier Verifier
	// OnEvent takes every event but a recovery. Return nil only once the event
	// is safely stored.
	OnEvent func(ctx context.Context, delivery Delivery) error
	// OnRecover decides a recovery. An error denies it.
	OnRecover func(ctx context.Context, delivery Delivery, question *Recover) (Verdict, error)
	// OnError, if set, is told why a request did not get a 200. The errors of
	// the two functions above go only here, never to the sender.
	OnError func(r *http.Request, err error)
	// MaxBytes limits a body. Zero means 16 MiB.
	MaxBytes int64
}

// ServeHTTP answers one webhook request.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	delivery, status, err := h.read(w, r)
	var reply struct {
		DenyUserMessage string `json:"deny_user_message,omitempty"`
	}
	if err == nil {
		reply.DenyUserMessage, status, err = h.dispatch(r.Context(), delivery)
	}
	if err != nil {
		h.refuse(w, r, status, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	if err := json.NewEncoder(w).Encode(reply); err != nil && h.OnError != nil {
		h.OnError(r, fmt.Errorf("writing the reply: %w", err))
	}
}

// read authenticates a request before it parses anything.
func (h *Handler) read(w http.ResponseWriter, r *http.Request) (Delivery, int, error) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return Delivery{}, http.StatusMethodNotAllowed, errors.New("webhooks are sent with POST")
	}
	if h.Verifier == nil {
		return Delivery{}, http.StatusInternalServerError, errors.New("the Handler has no Verifier")
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, cmp.Or(h.MaxBytes, defaultMaxBytes)))
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return Delivery{}, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is over %d bytes", tooLarge.Limit)
	} else if err != nil {
		return Delivery{}, http.StatusBadRequest, fmt.Errorf("reading the body: %w", err)
	}
	if err := h.Verifier.Verify(r.Header, body); errors.Is(err, ErrSecret) {
		return Delivery{}, http.StatusInternalServerError, err
	} else if err != nil {
		return Delivery{}, http.StatusUnauthorized, err
	}
	eventType, err := typeOf(body)
	if err != nil {
		return Delivery{}, http.StatusBadRequest, err
	}
	return Delivery{ID: h.deliveryID(r.Header), Type: eventType, Body: body}, http.StatusOK, nil
}

// deliveryID prefers the id that the signature covers, where there is one.
func (h *Handler) deliveryID(header http.Header) string {
	switch h.Verifier.(type) {
	case StandardWebhooks, *StandardWebhooks:
		return header.Get(headerStandardID)
	}
	return cmp.Or(header.Get(HeaderID), header.Get(headerStandardID))
}

func (h *Handler) dispatch(ctx context.Context, delivery Delivery) (denial string, status int, err error) {
	if delivery.Type != TypeRecover {
		if h.OnEvent == nil {
			return "", http.StatusNotImplemented, errors.New("a logging event arrived, but the Handler has no OnEvent")
		}
		if err := h.OnEvent(ctx, delivery); err != nil {
			return "", http.StatusInternalServerError, err
		}
		return "", http.StatusOK, nil
	}
	if h.OnRecover == nil {
		return "", http.StatusNotImplemented, errors.New("a recovery arrived, but the Handler has no OnRecover")
	}
	var question Recover
	if err := json.Unmarshal(delivery.Body, &question); err != nil {
		return "", http.StatusBadRequest, malformed(err)
	}
	verdict, err := h.OnRecover(ctx, delivery, &question)
	if err != nil {
		return "", http.StatusInternalServerError, err
	}
	return verdict.Message(), http.StatusOK, nil
}

// refuse tells the sender of its own mistakes, and nothing of the receiver's.
func (h *Handler) refuse(w http.ResponseWriter, r *http.Request, status int, err error) {
	if h.OnError != nil {
		h.OnError(r, err)
	}
	text := err.Error()
	if status >= http.StatusInternalServerError {
		text = http.StatusText(status)
	}
	http.Error(w, text, status)
}
