using Xunit.v3;

namespace Plait.Testing;

/// <summary>The ids of the requirements that a test shows. <c>--filter Requirement=UDP-2</c> selects by them.</summary>
[AttributeUsage(AttributeTargets.Method)]
internal sealed class RequirementAttribute(params string[] ids) : Attribute, ITraitAttribute
{
    public IReadOnlyCollection<KeyValuePair<string, string>> GetTraits() =>
        [.. ids.Select(id => KeyValuePair.Create("Requirement", id))];
}
