namespace Plait.Wire;

/// <summary>
/// The work that Plait and the kernel can save each other. Each has a plain path with the same result on the wire.
/// </summary>
[Flags]
internal enum Offloads
{
    None = 0,

    /// <summary>Interfaces hand over packets with unfinished checksums. The next two need it.</summary>
    Checksum = 1,

    /// <summary>Runs of TCP segments cross interfaces as one packet.</summary>
    Tso = 2,

    /// <summary>Runs of UDP datagrams cross interfaces as one packet.</summary>
    Uso = 4,

    /// <summary>Tunnels send a train of datagrams as one buffer.</summary>
    Gso = 8,

    /// <summary>Tunnels receive a train of datagrams as one buffer.</summary>
    Gro = 16,

    All = Checksum | Tso | Uso | Gso | Gro,
}

internal static class OffloadText
{
    /// <summary>The offloads under the names that the <c>offloads</c> key takes.</summary>
    public static IEnumerable<string> Names(this Offloads offloads) =>
        Enum.GetValues<Offloads>()
            .Where(offload => int.IsPow2((int)offload) && offloads.HasFlag(offload))
            .Select(offload => offload.ToString().ToLowerInvariant());
}
