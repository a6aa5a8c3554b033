namespace Plait.Model.Settings;

/// <summary>How the TTLs of nested headers meet (RFC 3443).</summary>
internal enum TtlModel
{
    Uniform,
    Pipe,
}

internal static class TtlRules
{
    /// <summary>The TTL of a label that is pushed onto a header with this one.</summary>
    public static byte Pushed(this TtlModel model, byte under) => model == TtlModel.Uniform ? under : byte.MaxValue;

    /// <summary>The TTL of the header that a pop exposes. It never rises, whatever model the far end uses.</summary>
    public static byte Exposed(this TtlModel model, byte popped, byte under) =>
        model == TtlModel.Uniform ? Math.Min(popped, under) : under;
}
