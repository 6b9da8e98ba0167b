package nebula.aggregator.internal.index;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLongFieldUpdater;
import nebula.protocol.internal.collection.Parameters;
import org.jspecify.annotations.Nullable;

/**
 * The revealed values of an epoch with their counts: a node for each prefix, numbered in the order
 * of appearance. Groups with equal values share a node. It is thread-safe.
 */
public final class BinTree {
  private final boolean nested;
  private final int depth;
  private final Node root = new Node(-1, null, "");

  @GuardedBy("this")
  private final List<Node> nodes = new ArrayList<>();

  /** This changes while holding this. It is volatile so that each batch can read it at no cost. */
  private volatile long heapBytes;

  /** One prefix. In a flat collection only whole records are counted here. */
  static final class Node {
    private static final AtomicLongFieldUpdater<Node> COUNT =
        AtomicLongFieldUpdater.newUpdater(Node.class, "count");

    final int id;
    final int depth;
    final @Nullable Node parent;
    final String value;

    /** This is updated atomically, so that reports are counted without a lock. */
    private volatile long count;

    /**
     * The map is sorted, so that senders who choose the values cannot choose collisions. The tree's
     * lock guards it; a node has no reference to its tree, so no annotation can say that.
     */
    private @Nullable SortedMap<String, Node> children;

    private Node(int id, @Nullable Node parent, String value) {
      this.id = id;
      this.depth = parent == null ? 0 : parent.depth + 1;
      this.parent = parent;
      this.value = value;
    }

    long count() {
      return count;
    }

    void add(long reports) {
      COUNT.addAndGet(this, reports);
    }

    List<String> values() {
      String[] values = new String[depth];
      for (Node node = this; node.parent != null; node = node.parent) {
        values[node.depth - 1] = node.value;
      }
      return List.of(values);
    }
  }

  public BinTree(Parameters parameters) {
    nested = parameters.collection().getNested();
    depth = parameters.depth();
  }

  /** The number of nodes so far. */
  public synchronized int size() {
    return nodes.size();
  }

  /** The values of a node, if it is one that a group reveals and not just a prefix of one. */
  public synchronized Optional<List<String>> revealedAt(int id) {
    Node node = nodes.get(id);
    return nested || node.depth == depth ? Optional.of(node.values()) : Optional.empty();
  }

  /** A copy of the counts. It is consistent if no report is being indexed meanwhile. */
  public synchronized Histogram snapshot() {
    long[] counts = new long[nodes.size()];
    for (int id = counts.length - 1; id >= 0; id--) {
      Node node = nodes.get(id);
      counts[id] += node.count;
      if (!nested && node.depth > 1) {
        counts[requireNonNull(node.parent).id] += counts[id];
      }
    }
    return new Histogram(List.copyOf(nodes), counts);
  }

  /** An estimate of the heap that the tree uses. */
  public long heapBytes() {
    return heapBytes;
  }

  /**
   * The number of the bin with these values under another, or under -1 for the top. It is added if
   * new.
   */
  public synchronized int place(int parent, List<String> values) {
    return descend(parent < 0 ? root : nodes.get(parent), values).id;
  }

  public void count(int bin, long reports) {
    node(bin).add(reports);
  }

  /** Adds the next bin of an exported tree. */
  public void restore(int parent, String value, long count) {
    count(place(parent, List.of(value)), count);
  }

  /** Exports the bins numbered by value, which says nothing of the order of their arrival. */
  public synchronized void exportSorted(IndexImage.Bins image) throws IOException {
    List<Node> sorted = new ArrayList<>(nodes.size());
    for (int parent = -1; parent < sorted.size(); parent++) {
      Node node = parent < 0 ? root : sorted.get(parent);
      for (Node child :
          Objects.requireNonNullElse(node.children, Map.<String, Node>of()).values()) {
        image.bin(parent, child.value, child.count);
        sorted.add(child);
      }
    }
  }

  public synchronized void export(IndexImage.Bins image) throws IOException {
    for (Node node : nodes) {
      image.bin(requireNonNull(node.parent).id, node.value, node.count);
    }
  }

  synchronized List<Node> nodes() {
    return List.copyOf(nodes);
  }

  synchronized void resetCounts() {
    nodes.forEach(node -> node.add(-node.count));
  }

  synchronized Node node(int id) {
    return nodes.get(id);
  }

  Node root() {
    return root;
  }

  synchronized Node descend(Node from, List<String> values) {
    Node node = from;
    for (String value : values) {
      if (node.children == null) {
        node.children = new TreeMap<>();
      }
      Node child = node.children.get(value);
      if (child == null) {
        child = new Node(nodes.size(), node, value);
        node.children.put(value, child);
        nodes.add(child);
        heapBytes = heapBytes + Footprint.ofBin(value);
      }
      node = child;
    }
    return node;
  }
}
