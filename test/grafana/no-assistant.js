// The component's button for Grafana's assistant needs a running Grafana, and has no part in drawing.
export const createAssistantContextItem = () => ({});
export const OpenAssistantButton = () => null;
