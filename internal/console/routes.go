package console

import "maps"

// routes lists the pages and forms that take a session. The router makes each
// POST run once and end in a redirect; see [Console.submit].
func (c *Console) routes() map[string]handler {
	all := c.setupAndDeliveryRoutes()
	maps.Copy(all, c.investigationRoutes())
	maps.Copy(all, c.recoveryRoutes())
	maps.Copy(all, c.managementRoutes())
	return all
}

func (c *Console) setupAndDeliveryRoutes() map[string]handler {
	return map[string]handler{
		"GET /{$}": c.home,

		"GET /envs":       c.showEnvironments,
		"POST /envs":      c.createEnvironment,
		"GET /envs/{env}": c.showOverview,

		"GET /envs/{env}/setup":                c.showSetup,
		"POST /envs/{env}/setup/authorization": c.generateAuthorization,
		"POST /envs/{env}/setup/secret":        c.saveSourceSecret,
		"POST /envs/{env}/setup/signatures":    c.setSignatureMode,
		"POST /envs/{env}/setup/rotated":       c.finishRotation,
		"POST /envs/{env}/setup/connect":       c.connectNametag,
		"POST /envs/{env}/setup/import":        c.importFromNametag,

		"GET /envs/{env}/webhooks":               c.showWebhooks,
		"POST /envs/{env}/secret":                c.revealSecret,
		"POST /envs/{env}/secret/refresh":        c.refreshSecret,
		"GET /envs/{env}/add-webhook":            c.showNewWebhook,
		"POST /envs/{env}/add-webhook":           c.addWebhook,
		"POST /envs/{env}/add-webhook/test":      c.testWebhook,
		"POST /envs/{env}/add-webhook/preview":   c.showPreview,
		"GET /envs/{env}/webhooks/{id}":          c.showWebhook,
		"POST /envs/{env}/webhooks/{id}":         c.saveWebhook,
		"POST /envs/{env}/webhooks/{id}/enabled": c.switchWebhook,
		"POST /envs/{env}/webhooks/{id}/paused":  c.pauseWebhook,
		"POST /envs/{env}/webhooks/{id}/test":    c.testWebhook,
		"POST /envs/{env}/webhooks/{id}/replay":  c.replayWebhook,
		"POST /envs/{env}/webhooks/{id}/remove":  c.removeWebhook,
		"GET /envs/{env}/webhooks/{id}/preview":  c.showPreview,
		"POST /envs/{env}/webhooks/{id}/preview": c.showPreview,

		"GET /envs/{env}/deliveries":             c.showDeliveries,
		"GET /envs/{env}/deliveries/{id}":        c.showDelivery,
		"POST /envs/{env}/deliveries/{id}/retry": c.retryDelivery,
	}
}

func (c *Console) investigationRoutes() map[string]handler {
	return map[string]handler{
		"GET /envs/{env}/events":              c.showEvents,
		"GET /envs/{env}/events/{id}":         c.showEvent,
		"GET /envs/{env}/addresses/{address}": c.showAddress,
		"GET /envs/{env}/agents/{agent}":      c.showAgent,
		"GET /envs/{env}/people":              c.showPerson,

		"GET /envs/{env}/erasures":        c.showErasures,
		"POST /envs/{env}/erasures":       c.erasePerson,
		"GET /envs/{env}/erasures/{id}":   c.showReceipt,
		"GET /envs/{env}/export":          c.exportPerson,
		"GET /envs/{env}/holds":           c.showHolds,
		"POST /envs/{env}/holds":          c.placeHold,
		"POST /envs/{env}/holds/{id}/end": c.endHold,

		"GET /envs/{env}/insights":             c.showInsights,
		"GET /envs/{env}/insights/counted":     c.showCounted,
		"GET /envs/{env}/alerts":               c.showAlerts,
		"GET /envs/{env}/alerts/{id}":          c.showEvent,
		"POST /envs/{env}/alerts/{id}":         c.updateAlert,
		"GET /envs/{env}/rules":                c.showRules,
		"GET /envs/{env}/add-rule":             c.showRule,
		"POST /envs/{env}/add-rule":            c.saveRule,
		"GET /envs/{env}/rules/{name}":         c.showRule,
		"POST /envs/{env}/rules/{name}":        c.saveRule,
		"POST /envs/{env}/add-rule/test":       c.tryRule,
		"POST /envs/{env}/rules/{name}/test":   c.tryRule,
		"POST /envs/{env}/rules/{name}/remove": c.removeRule,
	}
}

func (c *Console) recoveryRoutes() map[string]handler {
	return map[string]handler{
		"GET /envs/{env}/decisions":                 c.showDecisions,
		"GET /envs/{env}/decisions/{id}":            c.showEvent,
		"POST /envs/{env}/decisions/{id}/approvals": c.approve,
		"POST /envs/{env}/decisions/{id}/withdraw":  c.withdrawApprovals,
		"GET /envs/{env}/notes/{id}":                c.showNote,
		"GET /envs/{env}/blocks":                    c.showBlocks,
		"POST /envs/{env}/blocks":                   c.block,
		"POST /envs/{env}/blocks/{id}/remove":       c.unblock,

		"GET /envs/{env}/lists":                 c.showLists,
		"POST /envs/{env}/lists":                c.declareList,
		"GET /envs/{env}/lists/{name}":          c.showList,
		"POST /envs/{env}/lists/{name}":         c.saveList,
		"POST /envs/{env}/lists/{name}/entries": c.editEntries,
		"POST /envs/{env}/lists/{name}/empty":   c.emptyList,
		"POST /envs/{env}/lists/{name}/remove":  c.removeList,

		"GET /envs/{env}/policy":  c.showPolicy,
		"POST /envs/{env}/policy": c.editPolicy,
	}
}

func (c *Console) managementRoutes() map[string]handler {
	return map[string]handler{
		"GET /envs/{env}/settings":         c.showSettings,
		"POST /envs/{env}/settings":        c.saveSettings,
		"POST /envs/{env}/settings/delete": c.deleteEnvironment,

		"GET /audit":              c.showAudit,
		"GET /audit.csv":          c.exportAudit,
		"GET /keys":               c.showKeys,
		"POST /keys":              c.createKey,
		"GET /keys/{id}":          c.showKey,
		"POST /keys/{id}":         c.saveKey,
		"POST /keys/{id}/enabled": c.switchKey,
		"POST /keys/{id}/delete":  c.deleteKey,
	}
}
