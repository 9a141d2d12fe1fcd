/** The part of a URL, with its `#`, that compares a pod (side B) with all pods that run its container (side A). */
export function podFragment(
  { pod, node, container }: Record<'pod' | 'node' | 'container', string>,
  show = 'flame',
): string {
  const state = { view: 'compare', show, bNode: node, bPod: pod, ...(container && { container }) };
  return `#${new URLSearchParams(state).toString()}`;
}
