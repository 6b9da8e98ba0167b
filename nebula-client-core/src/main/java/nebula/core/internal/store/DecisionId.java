package nebula.core.internal.store;

/** Names a plan or an upload by its owner and its epoch. */
public record DecisionId(String owner, long epoch) {}
