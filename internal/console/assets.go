package console

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"io/fs"
	"net/http"
	"sync"
)

//go:embed static templates
var files embed.FS

// assetVersion changes with the static files. It is part of their paths, so
// browsers may keep them for good.
var assetVersion = sync.OnceValue(func() string {
	sum := sha256.New()
	names, _ := fs.Glob(files, "static/*") // The pattern is valid.
	for _, name := range names {
		content, _ := files.ReadFile(name) // An embedded file can always be read.
		sum.Write(content)
	}
	return hex.EncodeToString(sum.Sum(nil)[:6])
})

func assetPath(name string) string { return "/static/" + assetVersion() + "/" + name }

// serveAsset also answers for another version, which a node that is being
// upgraded may be asked for, but does not let that answer be kept.
func serveAsset(w http.ResponseWriter, r *http.Request) {
	if r.PathValue("version") == assetVersion() {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, files, "static/"+r.PathValue("name"))
}
