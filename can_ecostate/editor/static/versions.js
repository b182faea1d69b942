export function drawVersions() {}

export function setUpVersions() {}
