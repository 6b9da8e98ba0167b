package nebula.rpc.internal;

import com.google.common.net.InetAddresses;
import java.math.BigInteger;
import java.net.InetAddress;
import java.util.Arrays;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A block of IPv4 or IPv6 addresses. */
public final class AddressRange {
  private static final Pattern CIDR = Pattern.compile("([0-9a-fA-F:.]+)(?:/([0-9]{1,3}))?");
  private static final byte[] MAPPED_PREFIX = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1, -1};

  private final byte[] network;
  private final int freeBits;

  private AddressRange(byte[] network, int freeBits) {
    this.network = network;
    this.freeBits = freeBits;
  }

  /** Reads CIDR notation, or one address. It never looks up a name. */
  public static AddressRange parse(String text) {
    Matcher cidr = CIDR.matcher(text);
    if (cidr.matches() && InetAddresses.isInetAddress(cidr.group(1))) {
      byte[] network = bytesOf(InetAddresses.forString(cidr.group(1)));
      int bits = Byte.SIZE * network.length;
      int prefix = cidr.group(2) == null ? bits : Integer.parseInt(cidr.group(2));
      if (prefix <= bits) {
        return new AddressRange(network, bits - prefix);
      }
    }
    throw new IllegalArgumentException(
        "\"" + text + "\" is not an address or a range such as 10.0.0.0/8 or fd00::/8");
  }

  public boolean contains(InetAddress address) {
    byte[] bytes = bytesOf(address);
    return bytes.length == network.length
        && new BigInteger(1, bytes).xor(new BigInteger(1, network)).bitLength() <= freeBits;
  }

  /** Returns an address's bytes, which for an IPv4-mapped address are those of the IPv4 one. */
  static byte[] bytesOf(InetAddress address) {
    byte[] bytes = address.getAddress();
    int prefix = MAPPED_PREFIX.length;
    return bytes.length > prefix && Arrays.equals(bytes, 0, prefix, MAPPED_PREFIX, 0, prefix)
        ? Arrays.copyOfRange(bytes, prefix, bytes.length)
        : bytes;
  }
}
