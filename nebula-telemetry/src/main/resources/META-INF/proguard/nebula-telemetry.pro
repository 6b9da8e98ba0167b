# Rules for R8 and ProGuard. The library uses no reflection, so it keeps nothing by name.

# nebula-proto also holds the gRPC stubs, which the library never loads.
-dontwarn nebula.v1.*Grpc*

# Only the check against Android's API reads this annotation.
-dontwarn org.codehaus.mojo.animal_sniffer.IgnoreJRERequirement

# Each of these is used only where the platform has it.
-dontwarn java.util.zip.CRC32C
-dontwarn sun.misc.Unsafe

# The platform finds an enum's constants through this method.
-keepclassmembers enum nebula.**, shaded.nebula.**, com.google.protobuf.**, com.google.gson.** {
  public static **[] values();
}
