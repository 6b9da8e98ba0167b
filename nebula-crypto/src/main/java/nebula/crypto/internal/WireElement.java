package nebula.crypto.internal;

import java.util.List;
import java.util.stream.IntStream;

/** An element other than the identity together with its encoding, which proofs hash. */
final class WireElement {
  final Element element;
  final byte[] bytes;

  WireElement(Element element) {
    this(element, element.encode());
  }

  private WireElement(Element element, byte[] bytes) {
    this.element = element;
    this.bytes = bytes;
  }

  static List<WireElement> doubles(List<Element> halves) {
    List<byte[]> encodings = Element.encodeDoubles(halves);
    return IntStream.range(0, halves.size())
        .mapToObj(i -> new WireElement(halves.get(i).plus(halves.get(i)), encodings.get(i)))
        .toList();
  }

  /** DeserializeElement of RFC 9497 section 4.1. */
  static WireElement parse(byte[] untrusted, String what) throws VoprfException {
    byte[] bytes = untrusted.clone();
    Element element =
        Element.decode(bytes)
            .orElseThrow(
                () ->
                    new VoprfException(what + " is not a canonical 32-byte ristretto255 element"));
    if (element.isIdentity()) {
      throw new VoprfException(what + " is the identity element");
    }
    return new WireElement(element, bytes);
  }

  static List<byte[]> encodings(List<WireElement> elements) {
    return elements.stream().map(wire -> wire.bytes.clone()).toList();
  }
}
