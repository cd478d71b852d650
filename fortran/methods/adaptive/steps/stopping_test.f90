!> The adaptive method's stopping test. A short step proves nothing, since the model may be wrong.
!> So the model must first predict f at fresh points about the iterate.
module trdf_stopping_test
   use trdf_kinds, only: dp, infinity
   use trdf_linalg, only: norm
   use trdf_geometry, only: mixed_probe, refresh
   use trdf_run, only: run_state, may_be_rough, unproven
   use trdf_search, only: search_state
   use trdf_subproblem, only: null_space
   implicit none(type, external)
   private
   public :: stopping_test

   !> The uncertainty, over the squared distance, below which a slope is as good as measured.
   real(dp), parameter :: known_slope = 5
   real(dp), parameter :: reach = 30 !! in h: how far a passed test holds
   real(dp), parameter :: sure_slope = 3   !! times the error that is allowed it
   real(dp), parameter :: least_exit = 1.0e-6_dp !! a shorter probe loses the slope to rounding
   real(dp), parameter :: exit_share = 0.1_dp    !! of h, for a probe across the constraints
   integer, parameter :: spare_tests = 3   !! allowed for probes that fail
   integer, parameter :: patience = 3      !! times the tests that should be enough
   real(dp), parameter :: retreat = 0.9_dp !! of a probe's distance, after each failure
   real(dp), parameter :: safety = 4       !! times the curvature that the error could hide
   real(dp), parameter :: first_margin = 20 !! by which a first test of the exits must pass
   real(dp), parameter :: multiplier_accuracy = 3.0e-3_dp !! relative to the gradient

   type :: stopping_test
      private
      logical, public :: doubtful = .false.  !! the last test of the tangents failed
      logical, public :: abandoned = .false. !! so many probes failed that the tests were given up
      real(dp), allocatable :: site(:)   !! where the tests were passed
      integer, allocatable :: members(:) !! and under which active constraints
      integer :: tests = 0, exit_tests = 0, failures = 0
      logical :: tangents_pass = .false., exits_pass = .false.
   contains
      procedure :: advance
   end type stopping_test

contains

   !> Make the next test, unless all have been passed at this iterate. After a test the subproblem
   !> must be solved again, as the model has changed.
   recursive subroutine advance(self, search, run, h, confirmed)
      class(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: h !! the distance of the probes
      logical, intent(out) :: confirmed
      type(null_space) :: space
      integer :: before

      call run%solver%directions(space)
      call expire(self, run%z, space, h)
      before = search%probes
      if (.not. search%merit%reaches) self%tangents_pass = .true.
      if (.not. self%tangents_pass) call test_tangents(self, search, run, space, h)
      if (search%probes == before .and. self%tangents_pass .and. .not. self%exits_pass &
          .and. run%formulas%has_outputs) then
         ! The outputs' slopes are part of the result, so they are measured in every direction.
         self%exits_pass = .true.
         call refresh(search, run, reshape([space%tangents, space%exits], [run%n, run%n]), h, &
                      spread(known_slope*h**2, 1, run%n))
      else if (search%probes == before .and. self%tangents_pass .and. .not. self%exits_pass) then
         ! Across the constraints the model's curvature is untested, so these probes go nearer.
         call test_exits(self, search, run, space, &
                         max(exit_share*h, least_exit))
      end if
      confirmed = self%tangents_pass .and. self%exits_pass .and. search%probes == before
   end subroutine advance

   !> Passed tests lapse when the iterate moves away, or leaves a constraint.
   subroutine expire(self, z, space, h)
      type(stopping_test), intent(inout) :: self
      real(dp), intent(in) :: z(:), h
      type(null_space), intent(in) :: space
      integer :: j

      if (.not. allocated(self%site)) allocate (self%site, source=z)
      if (.not. allocated(self%members)) allocate (self%members, source=space%members)
      do j = 1, size(self%members)
         if (all(space%members /= self%members(j))) self%tangents_pass = .false.
      end do
      self%members = space%members
      if (norm2(z - self%site) > reach*h) then
         self%tangents_pass = .false.
         self%exits_pass = .false.
         self%tests = 0
         self%exit_tests = 0
      end if
      if (.not. self%tangents_pass) self%site(:) = z
   end subroutine expire

   !> Along the constraints the prediction must be good beside the least curvature. Then the slope
   !> is right to within a step of h, and no valley hides behind an overrated Hessian.
   recursive subroutine test_tangents(self, search, run, space, h)
      type(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      type(null_space), intent(in) :: space
      real(dp), intent(in) :: h
      real(dp) :: z(run%n, 1), u, error
      integer :: k

      k = size(space%tangents, 2)
      self%tangents_pass = .true.
      if (k == 0) self%doubtful = .false.
      self%abandoned = self%failures > patience*(k + spare_tests)
      if (k == 0 .or. self%abandoned .or. self%tests > patience*search%capacity) return
      ! After a failure the distance changes, or a lone tangent would offer the same point again.
      call mixed_probe(search, run, space%tangents, spread(.true., 1, k), &
                       h*retreat**self%failures, z(:, 1), u)
      self%tests = self%tests + 1
      call search%sample(run, z, h, error)
      self%failures = merge(self%failures + 1, 0, error >= infinity)
      self%doubtful = .false.
      if (error <= 0) return
      self%tangents_pass = .false.
      if (error >= infinity) return
      self%tangents_pass = run%solver%curves_more_than(search%model, space%tangents, &
                                                       safety*error/h**2)
      if (self%tangents_pass) return
      self%doubtful = .true.
      if (self%tests > k) call run%suspect(may_be_rough)
      call refresh(search, run, space%tangents, h, spread(known_slope*h**2, 1, k))
   end subroutine test_tangents

   !> Across the constraints the prediction must be good enough for the multipliers: for their
   !> signs, and for their size.
   recursive subroutine test_exits(self, search, run, space, h)
      type(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      type(null_space), intent(in) :: space
      real(dp), intent(in) :: h
      real(dp) :: z(run%n, 1), u, error, tolerances(size(space%slopes))
      integer :: before

      self%exits_pass = .true.
      if (size(tolerances) == 0) return
      if (self%exit_tests > size(tolerances) + spare_tests) then
         call run%suspect(unproven)
         return
      end if
      tolerances = multiplier_accuracy*norm(search%model%gradient)*h
      where (.not. space%equality) tolerances = min(tolerances, space%slopes*h/sure_slope)
      call mixed_probe(search, run, space%exits, space%equality, h, z(:, 1), u)
      if (u <= known_slope*h**2) return
      self%exit_tests = self%exit_tests + 1
      call search%sample(run, z, h, error)
      if (error <= 0) return
      ! Other directions may be far less certain than the probe's, and wrong in proportion.
      before = search%probes
      if (error < infinity) then
         call refresh(search, run, space%exits, h, &
                      max(known_slope*h**2, tolerances*u/(sure_slope*error)))
      end if
      ! Errors may cancel in a mixture, so a first test must pass by a wide margin.
      if (self%exit_tests == 1) tolerances = tolerances/first_margin
      self%exits_pass = search%probes == before &
                        .and. error*sqrt(real(size(tolerances), dp)) <= minval(tolerances)
   end subroutine test_exits

end module trdf_stopping_test
