using System.Globalization;

namespace Plait.Linux;

/// <summary>The numbers of linux/capability.h.</summary>
internal enum Capability
{
    SysAdmin = 21,
    Perfmon = 38,
}

internal static class Capabilities
{
    /// <summary>Whether this thread has a capability in effect, in its own user namespace.</summary>
    public static bool Has(Capability capability)
    {
        const string Field = "CapEff:";
        string line = File.ReadLines("/proc/thread-self/status")
            .First(line => line.StartsWith(Field, StringComparison.Ordinal));
        ulong effective = ulong.Parse(line.AsSpan(Field.Length), NumberStyles.HexNumber, CultureInfo.InvariantCulture);
        return (effective & (1ul << (int)capability)) != 0;
    }
}
