namespace Plait.Model.Settings;

/// <summary>A route target (RFC 4360, RFC 5668), which has the same three forms as a route distinguisher.</summary>
internal readonly record struct RouteTarget(RouteDistinguisher Id)
{
    public override string ToString() => Id.ToString();
}
