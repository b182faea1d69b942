export function drawBalance() {}

export function setUpBalance() {}
