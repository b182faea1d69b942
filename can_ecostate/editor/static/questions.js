export function drawQuestions() {}

export function setUpQuestions() {}
