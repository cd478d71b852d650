!> Evaluations that improve the model rather than step.
module trdf_geometry
   use trdf_kinds, only: dp
   use trdf_null_space, only: null_space
   use trdf_linalg, only: add_product, dot, norm
   use trdf_restoration, only: restored
   use trdf_sampling, only: place_sample
   use trdf_search, only: search_state
   use trdf_uncertainty, only: choose_informative
   implicit none(type, external)
   private
   public :: mend_geometry, mixed_probe, refresh

   !> A direction is missed if its uncertainty exceeds this many times the squared length.
   real(dp), parameter :: missed = 10
   integer, parameter :: mixtures = 4

contains

   !> After a poor step: evaluate in the direction that the points cover worst, if they miss one.
   !> An exit counts only if the model's error could hide a decrease along it.
   recursive subroutine mend_geometry(search, length)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: length
      type(null_space) :: axes
      real(dp) :: z(search%model%n), best(size(z), 1), worst, u
      integer :: j, tangents, outcome

      call axes%find(search%run%solver, 0.0_dp)
      tangents = size(axes%tangents, 2)
      worst = 0
      do j = 1, tangents + size(axes%slopes)
         if (j <= tangents) then
            associate (v => axes%tangents(:, j))
               call place_sample(search%run, -sign(length, dot(v, search%model%gradient))*v, z)
            end associate
            u = search%doubt(z)
         else
            if (axes%equality(j - tangents)) cycle
            call place_sample(search%run, length*axes%exits(:, j - tangents), z)
            u = search%doubt(z)
            if (u*maxval(search%errors) < axes%slopes(j - tangents)*length) cycle
         end if
         if (.not. u > worst) cycle
         worst = u
         best(:, 1) = z
      end do
      if (worst <= missed*length**2) return
      ! A feasible probe has the chance of being a better iterate too.
      z = best(:, 1)
      call search%run%solver%restoration%restore(search%run%solver%system, z, 0, outcome)
      if (outcome == restored .and. norm2(z - best(:, 1)) < length/2) best(:, 1) = z
      call search%sample(best, length)
   end subroutine mend_geometry

   !> Of a few random mixtures of the directions, the point at distance h that the model knows
   !> least. An error along any one of them shows there.
   recursive subroutine mixed_probe(search, directions, two_sided, h, z, u)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in), contiguous :: directions(:, :)
      logical, intent(in) :: two_sided(:)
      real(dp), intent(in) :: h
      real(dp), intent(out) :: z(:)
      real(dp), intent(out) :: u !! the uncertainty there
      real(dp) :: weights(size(two_sided)), d(size(z)), trial(size(z)), doubt
      integer :: attempt

      u = 0
      z = search%run%z
      do attempt = 1, mixtures
         if (modulo(attempt, 2) == 1) call search%run%random%fill_signed(weights)
         weights = merge(-weights, abs(weights), two_sided)
         d = 0
         call add_product(1.0_dp, directions, weights, d)
         d = d*(h/norm(d))
         call place_sample(search%run, d, trial)
         doubt = search%doubt(trial)
         if (.not. doubt > u) cycle
         u = doubt
         z = trial
      end do
   end subroutine mixed_probe

   !> Evaluate, in one batch, along enough of the directions to bring the uncertainty of each
   !> within its limit.
   recursive subroutine refresh(search, directions, h, limits)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: directions(:, :), h, limits(:)
      real(dp), allocatable :: z(:, :)
      integer, allocatable :: chosen(:)
      integer :: j

      allocate (z, mold=directions)
      do j = 1, size(limits)
         call place_sample(search%run, h*directions(:, j), z(:, j))
      end do
      call choose_informative(search%model, z - spread(search%run%z, 2, size(limits)), limits, &
                              chosen)
      if (size(chosen) > 0) call search%sample(z(:, chosen), h)
   end subroutine refresh

end module trdf_geometry
