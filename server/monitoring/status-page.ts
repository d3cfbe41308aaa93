export const STATUS_PAGE = '<!doctype html><title>Scopegate status</title><a href="status.json">status.json</a>'
