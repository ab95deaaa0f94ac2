package wire

const (
	ImageTokens = imageTokens
	PageTokens  = pageTokens
	MaxIDLength = maxIDLength
	SampleSize  = sampleSize
)

var CountPages = countPages

func (w *Watcher) ForgetTemplate() { w.template = template{} }
