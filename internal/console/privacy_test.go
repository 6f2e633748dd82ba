package console_test

import (
	"net/http"
	"path"
	"testing"
)

func TestARequestForDataIsAnsweredFromOnePage(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	s.publish(verified("ines")...)
	v := s.owner()
	found := v.get(live+"/erasures").press("Find", "by", "email", "q", email("ines")).says("dry run", "subject-ines")
	found.press("Download the page").says("Your main details", birthDate, "Identity check")
	found.press("Download JSON").says(`"matched":true`, birthDate)

	held := v.get(live+"/holds").press("Place the hold", "by", "subject", "q", "subject-ines", "reason", "Case 4711").says("It keeps", "Case 4711")
	v.get(live+"/erasures?by=subject&q=subject-ines").want(http.StatusConflict, "end the hold first", "Download the page").lacks("Erase for good")
	held.press("End it now").says("No hold is in force")

	receipt := found.press("Erase for good").says("Erasure receipt", "Erased ", "tok_").lacks(email("ines"), "subject-ines")
	address := v.get(live + "/erasures").says("An operator")
	if id := path.Base(receipt.url.Path); len(id) != 26 {
		t.Errorf("the receipt is at %s", receipt.url)
	} else {
		address.follow(id).says("Erased ")
	}

	// The same form from an older page finds nobody, and must not sound like success.
	address.press("Find", "by", "email", "q", email("ines")).says("Nobody matched").lacks("Erase for good", "nothing is left")
}
