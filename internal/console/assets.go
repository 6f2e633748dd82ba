package console

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"io/fs"
	"net/http"
)

//go:embed static templates
var files embed.FS

// assets serves the static files under a path that changes with their content,
// so browsers may keep them for good.
type assets struct{ version string }

func loadAssets() (assets, error) {
	sum := sha256.New()
	err := fs.WalkDir(files, "static", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := files.ReadFile(path)
		sum.Write(content)
		return err
	})
	return assets{version: hex.EncodeToString(sum.Sum(nil)[:6])}, err
}

func (a assets) path(name string) string { return "/static/" + a.version + "/" + name }

// ServeHTTP also answers for another version, which a node that is being
// upgraded may be asked for, but does not let that answer be kept.
func (a assets) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.PathValue("version") == a.version {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, files, "static/"+r.PathValue("name"))
}
