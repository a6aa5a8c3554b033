namespace Plait.Wire;

/// <summary>The codepoints of RFC 3168.</summary>
internal enum Ecn : byte
{
    NotEct = 0,
    Ect1 = 1,
    Ect0 = 2,
    Ce = 3,
}

/// <summary>IPv4's TOS byte or IPv6's traffic class: a DSCP and the ECN field.</summary>
internal readonly record struct TrafficClass(byte Byte)
{
    public TrafficClass(int dscp, Ecn ecn)
        : this((byte)((dscp << 2) | (int)ecn)) { }

    public int Dscp => Byte >> 2;

    public Ecn Ecn => (Ecn)(Byte & 3);
}
