using System.Runtime.InteropServices;
using System.Text;
using Plait.Linux.Sockets;

namespace Plait.Linux.Devices;

/// <summary>
/// Reads what a link's driver does, through the ioctls of netdevice(7) and ethtool. None of them needs a privilege.
/// </summary>
internal sealed unsafe class LinkDriver : IDisposable
{
    private const uint GetFlags = 0x8913,
        GetAddress = 0x8915,
        Ethtool = 0x8946;
    private const uint GetDriver = 0x03,
        GetStrings = 0x1b,
        GetSetSizes = 0x37,
        GetFeatures = 0x3a,
        FeatureNames = 4;
    private const int NameSize = 32;

    private readonly UdpSocket _socket = new(v6: false);

    /// <summary>Whether it has been set up, with a carrier or without.</summary>
    public bool IsEnabled(string link) => (Request(GetFlags, link) & 1) == 1;

    public bool HasIpv4Address(string link) => Request(GetAddress, link) is not null;

    /// <summary>Such as <c>veth</c>; empty if the link does not say.</summary>
    public string Name(string link) => Ask(link, 49, GetDriver) is { } info ? Text(info.AsSpan(1, NameSize / 4)) : "";

    /// <summary>
    /// By the names that <c>ethtool -k</c> prints, whether each feature is on. Those that are off for good are left
    /// out.
    /// </summary>
    public Dictionary<string, bool> Features(string link)
    {
        // Only the names are fixed, and not their bits. A block has the words available, requested, active and never
        // changed.
        uint count = Ask(link, 5, GetSetSizes, 0, 1u << (int)FeatureNames)?[4] ?? 0,
            blocks = (count + 31) / 32;
        if (
            count == 0
            || Ask(link, 3 + count * NameSize / 4, GetStrings, FeatureNames, count) is not { } names
            || Ask(link, 2 + 4 * blocks, GetFeatures, blocks) is not { } words
        )
            return [];

        return Enumerable
            .Range(0, (int)count)
            .Where(bit => Has(bit, 0) || Has(bit, 2))
            .Select(bit => (Name: Text(names.AsSpan(3 + bit * NameSize / 4, NameSize / 4)), IsOn: Has(bit, 2)))
            .DistinctBy(feature => feature.Name)
            .ToDictionary();

        bool Has(int bit, int word) => ((words[2 + 4 * (bit / 32) + word] >> (bit % 32)) & 1) != 0;
    }

    public void Dispose() => _socket.Dispose();

    private static string Text(ReadOnlySpan<uint> words) =>
        Encoding.ASCII.GetString(MemoryMarshal.AsBytes(words)).Split('\0')[0];

    private uint[]? Ask(string link, uint size, params ReadOnlySpan<uint> start)
    {
        uint[] words = new uint[size];
        start.CopyTo(words);
        fixed (uint* data = words)
            return Request(Ethtool, link, (nint)data) is null ? null : words;
    }

    /// <summary>Passes a <c>struct ifreq</c>, and returns the start of its union.</summary>
    private nint? Request(uint request, string link, nint data = 0)
    {
        byte* ifreq = stackalloc byte[40];
        *(nint*)(ifreq + 16) = data;
        return
            Encoding.UTF8.TryGetBytes(link, new Span<byte>(ifreq, 15), out _)
            && Libc.ioctl(_socket.Number, request, (nint)ifreq) == 0
            ? *(nint*)(ifreq + 16)
            : null;
    }
}
