using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;

namespace Plait.Wire;

/// <summary>An IPv4 or IPv6 address as a value. The bits are left-aligned, so one prefix routine serves both.</summary>
internal readonly record struct Address(UInt128 Bits, bool IsV6)
{
    public int Size => IsV6 ? 16 : 4;

    public int BitCount => Size * 8;

    public bool IsAny => Bits == UInt128.Zero;

    public bool IsMulticast => IsV6 ? Top >> 24 == 0xff : Top >> 28 == 0xe;

    /// <summary>A group that never leaves its link: 224.0.0.0/24, or IPv6 scope 2 and below.</summary>
    public bool IsLinkMulticast => IsV6 ? IsMulticast && ((Top >> 16) & 0xf) <= 2 : Top >> 8 == 0xe00000;

    public bool IsV6LinkLocal => IsV6 && Top >> 22 == 0xfe80 >> 6;

    public bool IsV4Mapped => IsV6 && Bits >> 32 == 0xffff;

    public bool IsUnicast => !IsAny && !IsMulticast && (IsV6 || Top != uint.MaxValue);

    public bool IsLoopback => IsV6 ? Bits == UInt128.One : Top >> 24 == 127;

    public string Family => IsV6 ? "IPv6" : "IPv4";

    private uint Top => (uint)(Bits >> 96);

    public static Address Any(bool v6) => new(UInt128.Zero, v6);

    /// <summary>Reads 4 or 16 bytes in network order.</summary>
    public static Address Read(ReadOnlySpan<byte> bytes) =>
        bytes.Length == 4
            ? new(new UInt128((ulong)BinaryPrimitives.ReadUInt32BigEndian(bytes) << 32, 0), false)
            : new(BinaryPrimitives.ReadUInt128BigEndian(bytes), true);

    public static Address Parse(string text) =>
        TryParse(text, out Address address) ? address : throw new FormatException($"'{text}' is not an IP address.");

    /// <summary>
    /// Takes the standard forms only: <see cref="IPAddress"/> alone would read "10.1" and octal "010.0.0.1".
    /// </summary>
    public static bool TryParse(ReadOnlySpan<char> text, out Address address)
    {
        address = default;
        if (text.ContainsAny('%', '[') || !IPAddress.TryParse(text, out IPAddress? parsed))
            return false;
        if (parsed.AddressFamily == AddressFamily.InterNetwork && !text.SequenceEqual(parsed.ToString()))
            return false;

        address = Read(parsed.GetAddressBytes());
        return true;
    }

    public void Write(Span<byte> bytes)
    {
        if (IsV6)
            BinaryPrimitives.WriteUInt128BigEndian(bytes, Bits);
        else
            BinaryPrimitives.WriteUInt32BigEndian(bytes, Top);
    }

    public IPAddress ToIPAddress()
    {
        Span<byte> bytes = stackalloc byte[Size];
        Write(bytes);
        return new IPAddress(bytes);
    }

    public override string ToString() => ToIPAddress().ToString();

    public string WithPort(int port) => IsV6 ? $"[{this}]:{port}" : $"{this}:{port}";
}
