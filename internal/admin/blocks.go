package admin

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Block denies a person every recovery, and returns the block's id.
func (s *Service) Block(ctx context.Context, c Caller, env string, request recovery.BlockRequest) (string, error) {
	stored, err := s.open(ctx, c, settings.Responder, env)
	if err != nil {
		return "", err
	}
	return s.cfg.Recovery.Block(ctx, stored, request, c.Actor)
}

// Unblock removes a block. That lets somebody in, so it is for admins.
func (s *Service) Unblock(ctx context.Context, c Caller, env, id string) error {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return err
	}
	return s.cfg.Recovery.Unblock(ctx, stored, id, c.Actor)
}

// Blocks lists the blocks in force, oldest first. An admin sees their targets as
// they were given, which is audited, unless they ask for less. Others see an
// account, an address or a number as its token.
func (s *Service) Blocks(ctx context.Context, c Caller, env string, asked settings.Profile) ([]recovery.Block, error) {
	if _, err := s.open(ctx, c, settings.Responder, env); err != nil {
		return nil, err
	}
	profile, err := c.profile(asked, c.maxProfile())
	if err != nil {
		return nil, err
	}
	blocks, err := s.cfg.Recovery.Blocks(ctx, env)
	if err != nil {
		return nil, err
	}
	var personal []string
	for i := range blocks {
		b := &blocks[i]
		for _, name := range []*string{&b.Account, &b.Email, &b.Phone} {
			switch {
			case *name == "":
			case profile == settings.Full:
				personal = append(personal, b.ID)
			default:
				*name = privacy.Token(s.keys, env, *name)
			}
		}
	}
	if err := s.recordRead(ctx, c, env, "blocks", personal); err != nil {
		return nil, err
	}
	return blocks, nil
}
