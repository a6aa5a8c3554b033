using Plait.Engine.Tables;
using Plait.Model.Settings;

namespace Plait.Engine.Core.Tracing;

/// <summary>The header that a traced packet starts with. The engine notes it, and the trace's reader dissects it.</summary>
internal enum Form : byte
{
    /// <summary>A DTLS record, or a datagram that no tunnel takes.</summary>
    Opaque,
    Ip,
    Frame,
    Mpls,
    Bier,

    /// <summary>What follows a DetNet S-label.</summary>
    ControlWord,
}

/// <summary>Tells what the packets of an interface or a tunnel start with.</summary>
internal static class Forms
{
    public static Form Of(Interface link) => link.Settings.CarriesFrames ? Form.Frame : Form.Ip;

    public static Form Of(Payload payload) =>
        payload switch
        {
            Payload.Mpls => Form.Mpls,
            Payload.Ip => Form.Ip,
            _ => Form.Bier,
        };
}
