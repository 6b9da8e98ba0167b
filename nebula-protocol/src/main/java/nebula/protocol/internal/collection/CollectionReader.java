package nebula.protocol.internal.collection;

import static nebula.protocol.internal.collection.Checks.require;

import com.google.protobuf.Duration;
import com.google.protobuf.Timestamp;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.DifferentialPrivacy;
import nebula.v1.EpochKey;
import nebula.v1.ListedValues;
import nebula.v1.OpenValues;
import nebula.v1.Pins;
import nebula.v1.Schedule;
import nebula.v1.ThresholdOnly;

/**
 * Builds a {@code Collection} from its JSON. It names each field of collection.proto, because
 * protobuf's own parser needs descriptors and reflection, which would take most of an app's start
 * and cannot be shrunk. A test holds the two parsers to the same answers.
 */
final class CollectionReader {
  private CollectionReader() {}

  static Collection collection(JsonFields json) {
    Collection.Builder collection =
        Collection.newBuilder()
            .setId(json.string("id"))
            .setThreshold(json.uint32("threshold"))
            .setNested(json.bool("nested"))
            .setFormatVersion(json.uint32("formatVersion"));
    for (JsonFields attribute : json.objects("attributes")) {
      collection.addAttributes(attribute(attribute));
    }
    JsonFields schedule = json.object("schedule");
    if (schedule != null) {
      collection.setSchedule(schedule(schedule));
    }
    JsonFields pins = json.object("pins");
    if (pins != null) {
      collection.setPins(pins(pins));
    }
    setGuarantee(collection, json);
    return json.finish(collection.build());
  }

  private static void setGuarantee(Collection.Builder collection, JsonFields json) {
    int given = 0;
    JsonFields privacy = json.object("differentialPrivacy");
    if (privacy != null) {
      collection.setDifferentialPrivacy(differentialPrivacy(privacy));
      given++;
    }
    JsonFields thresholdOnly = json.object("thresholdOnly");
    if (thresholdOnly != null) {
      collection.setThresholdOnly(thresholdOnly.finish(ThresholdOnly.getDefaultInstance()));
      given++;
    }
    JsonFields open = json.object("openValues");
    if (open != null) {
      collection.setOpenValues(openValues(open));
      given++;
    }
    JsonFields listed = json.object("listedValues");
    if (listed != null) {
      collection.setListedValues(listedValues(listed));
      given++;
    }
    require(
        given <= 1,
        "differentialPrivacy, thresholdOnly, openValues and listedValues are a oneof; give only"
            + " one");
  }

  private static Attribute attribute(JsonFields json) {
    return json.finish(
        Attribute.newBuilder()
            .setName(json.string("name"))
            .setMaxBytes(json.uint32("maxBytes"))
            .addAllValues(json.strings("values"))
            .build());
  }

  private static Schedule schedule(JsonFields json) {
    Schedule.Builder schedule = Schedule.newBuilder();
    Timestamp start = json.timestamp("start");
    if (start != null) {
      schedule.setStart(start);
    }
    Duration epochLength = json.duration("epochLength");
    if (epochLength != null) {
      schedule.setEpochLength(epochLength);
    }
    Duration submitWindow = json.duration("submitWindow");
    if (submitWindow != null) {
      schedule.setSubmitWindow(submitWindow);
    }
    Duration grace = json.duration("grace");
    if (grace != null) {
      schedule.setGrace(grace);
    }
    return json.finish(schedule.build());
  }

  private static Pins pins(JsonFields json) {
    Pins.Builder pins = Pins.newBuilder().setGatewayKeys(json.bytes("gatewayKeys"));
    for (JsonFields key : json.objects("randomnessKeys")) {
      pins.addRandomnessKeys(epochKey(key));
    }
    for (JsonFields key : json.objects("sealingKeys")) {
      pins.addSealingKeys(epochKey(key));
    }
    return json.finish(pins.build());
  }

  private static EpochKey epochKey(JsonFields json) {
    return json.finish(
        EpochKey.newBuilder()
            .setEpoch(json.uint64("epoch"))
            .setPublicKey(json.bytes("publicKey"))
            .build());
  }

  private static DifferentialPrivacy differentialPrivacy(JsonFields json) {
    return json.finish(
        DifferentialPrivacy.newBuilder()
            .setEpsilon(json.real("epsilon"))
            .setDelta(json.real("delta"))
            .setSamplingPpm(json.uint32("samplingPpm"))
            .setDummyScaleMicros(json.uint32("dummyScaleMicros"))
            .setDummyShift(json.uint32("dummyShift"))
            .build());
  }

  private static OpenValues openValues(JsonFields json) {
    return json.finish(
        OpenValues.newBuilder()
            .setEpsilon(json.real("epsilon"))
            .setDelta(json.real("delta"))
            .addAllCopiesPpm(json.uint32s("copiesPpm"))
            .setDummyScaleMicros(json.uint32("dummyScaleMicros"))
            .setDummyShift(json.uint32("dummyShift"))
            .setBlankScale(json.uint32("blankScale"))
            .setBlankShift(json.uint32("blankShift"))
            .build());
  }

  private static ListedValues listedValues(JsonFields json) {
    return json.finish(
        ListedValues.newBuilder()
            .setEpsilon(json.real("epsilon"))
            .setDelta(json.real("delta"))
            .setNoiseScaleMicros(json.uint32("noiseScaleMicros"))
            .setNoiseShift(json.uint32("noiseShift"))
            .build());
  }
}
