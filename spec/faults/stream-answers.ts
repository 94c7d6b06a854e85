/** Answers a Node stream's hooks, at once or `"later"`, with the error that `act` throws, if any. */
export function answering(when: string, act: (name: string) => void) {
  return (name: string, done: (error?: Error) => void) => {
    const now = () => {
      try {
        act(name);
      } catch (error) {
        return done(error as Error);
      }
      done();
    };
    if (when === "later") setImmediate(now);
    else now();
  };
}
