package provider

import (
	"cmp"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

// Abilities returns what is known of the model that answers to a name on the server.
func (s Server) Abilities(name string) model.Abilities {
	if maker := s.Type.Preset().StandsInFor; maker != "" && maker == model.MakerOf(name) {
		return model.Abilities{}
	}
	return model.AbilitiesOf(name)
}

// Target describes a model on the server, spoken to in a format. Account is the key's.
func (s Server) Target(f wire.Format, name, account string) wire.Target {
	t := wire.Target{Format: f, Model: name, Abilities: s.Abilities(name), Quirks: s.Driver().Quirks(f)}
	if p := s.Type.Preset(); p.ShowsImages && f == messages.Format && model.MakerOf(name) == p.Maker {
		t.NoImages = false
	}
	// Reasoning is of use only to the same line of models, on the same server and account.
	// Envelopes in callers' saved conversations hold this, so the recipe must not change.
	t.Signer = fmt.Sprintf("%012x", xxhash.Sum64String(f.String()+" "+cmp.Or(s.Messages, s.Chat)+" "+string(t.Family)+" "+account)>>16)
	return t
}

// MayLack reports whether it is only a guess that the server speaks a format. Many that
// imitate OpenAI have only Chat.
func (s Server) MayLack(f wire.Format) bool {
	return f == responses.Format && s.Formats == nil && !s.Official()
}
