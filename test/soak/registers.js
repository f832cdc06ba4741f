/** The store's calls as a user's service, so that they go through the committee. */
export default {
  name: "registers",
  commands: {
    put({ state }, { key, value }) {
      state.set(key, value);
    },
    delete({ state }, { key }) {
      const existed = state.get(key) !== undefined;
      state.delete(key);
      return existed;
    },
    incr({ state }, { key }) {
      const value = (state.get(key) ?? 0) + 1;
      state.set(key, value);
      return value;
    },
    cas({ state }, { key, expected, next }) {
      if (state.get(key) !== expected) return false;
      state.set(key, next);
      return true;
    },
  },
  queries: {
    get: ({ state }, { key }) => state.get(key),
  },
};
