using System.Runtime.InteropServices;

namespace Plait.TestNet;

/// <summary>The last bytes of a generated packet, where a sink finds them under any encapsulation.</summary>
internal readonly record struct Stamp(int Flow, int Number)
{
    public const int Size = 8;

    public static Stamp Read(ReadOnlySpan<byte> packet) => MemoryMarshal.Read<Stamp>(packet[^Size..]);

    public void Write(Span<byte> payload) => MemoryMarshal.Write(payload[^Size..], this);
}
